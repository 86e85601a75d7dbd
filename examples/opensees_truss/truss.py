"""Two steel bars that meet at a loaded apex, in N and mm. Usage: truss.py P fy, in kN and MPa."""

import sys

import openseespy.opensees as ops

load, yield_stress = 1000 * float(sys.argv[1]), float(sys.argv[2])

ops.model("basic", "-ndm", 2, "-ndf", 2)
ops.node(1, 0.0, 0.0)
ops.node(2, 8000.0, 0.0)
ops.node(3, 4000.0, 3000.0)
ops.fix(1, 1, 1)
ops.fix(2, 1, 1)
ops.uniaxialMaterial("Steel01", 1, yield_stress, 200_000.0, 0.02)
ops.element("truss", 1, 1, 3, 1000.0, 1)
ops.element("truss", 2, 2, 3, 1000.0, 1)

ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
ops.load(3, 0.0, -load)
ops.recorder("Node", "-file", "sag.out", "-time", "-node", 3, "-dof", 2, "disp")

ops.system("BandGeneral")
ops.numberer("Plain")
ops.constraints("Plain")
ops.test("NormDispIncr", 1e-9, 20)
ops.algorithm("Newton")
ops.integrator("LoadControl", 0.05)
ops.analysis("Static")
ops.analyze(20)
