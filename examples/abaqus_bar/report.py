"""Writes the last displacements in job.odb to report.csv. It runs in Abaqus' own Python."""

from odbAccess import openOdb

odb = openOdb("job.odb", readOnly=True)
displacements = odb.steps["PULL"].frames[-1].fieldOutputs["U"]
with open("report.csv", "w") as report:
    report.write("node,U1\n")
    for value in displacements.values:
        report.write(str(value.nodeLabel) + "," + repr(float(value.data[0])) + "\n")
odb.close()
