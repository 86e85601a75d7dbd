"""A Kratos process that carries the frame's forces from one stage to the next.

A linear beam finds its forces from DISPLACEMENT, which starts at zero in each stage. So the forces
that it has at the end of a stage are added to the loads on its joints.
"""

import KratosMultiphysics as Kratos
from KratosMultiphysics.StructuralMechanicsApplication import POINT_LOAD, POINT_MOMENT


def Factory(settings, model):
    return FrameForces(model[settings["Parameters"]["model_part_name"].GetString()])


class FrameForces(Kratos.Process):
    def __init__(self, frame):
        super().__init__()
        self.frame = frame

    def ExecuteFinalize(self):
        conditions = {}  # each joint has one for its force, and then one for its moment
        for condition in self.frame.Conditions:
            conditions.setdefault(condition.GetNode(0).Id, []).append(condition)
        for beam in self.frame.Elements:
            forces = Kratos.Vector()
            beam.CalculateRightHandSide(forces, self.frame.ProcessInfo)
            values = iter(forces)
            for node in beam.GetNodes():
                pairs = zip(conditions[node.Id], (POINT_LOAD, POINT_MOMENT), strict=True)
                for condition, variable in pairs:
                    total = [old + next(values) for old in condition.GetValue(variable)]
                    condition.SetValue(variable, total)
