"""Writes Kratos's mesh, materials and stages, from materials.json and stage.json. In m, t, kPa."""

import argparse
import json
from pathlib import Path

from building import GRAVITY, SECTIONS, add_building, section_properties
from mesh import COLUMNS_Y, ROUND, ground

LAGS = {"heading": 0, "core": 1, "invert": 4}  # in rounds behind the face
DRY = {  # the elements have a pore pressure, which is held at zero
    "GEO_DRAINAGE_TYPE": "CONSTANT_PW_FIELD",
    "POROSITY": 0.0,
    "DENSITY_WATER": 1.0,
    "BULK_MODULUS_SOLID": 1e12,
    "BULK_MODULUS_FLUID": 2e6,
    "DYNAMIC_VISCOSITY": 1e-6,
    "K0_MAIN_DIRECTION": 2,
    **{f"PERMEABILITY_{axes}": 0.0 for axes in ("XX", "YY", "ZZ", "XY", "YZ", "ZX")},
}
ELASTIC, MOHR_COULOMB = "GeoIncrementalLinearElastic3DLaw", "GeoMohrCoulombLaw3D"
ELEMENTS = {8: "UPwSmallStrainElement3D8N", 2: "CrLinearBeamElement3D2N"}  # by number of nodes


def block(title, rows):
    lines = (" ".join(map(str, row)) if isinstance(row, tuple) else str(row) for row in rows)
    return "\n".join([f"Begin {title}", *lines, f"End {title.split()[0]}", ""])


def part(name, nodes, elements=(), conditions=()):
    lists = {"Nodes": sorted(nodes), "Elements": elements, "Conditions": conditions}
    return block(f"SubModelPart {name}", (block(f"SubModelPart{k}", v) for k, v in lists.items()))


def write_mesh(mesh, weights):
    nodes_of = {
        name: {n for i in ids for n in mesh.cells[i - 1]} for name, ids in mesh.parts.items()
    }
    text = [block("Properties 0", []), block("Nodes", ((n, *at) for at, n in mesh.nodes.items()))]
    for count, element in ELEMENTS.items():
        cells = ((i, 0, *cell) for i, cell in enumerate(mesh.cells, 1) if len(cell) == count)
        text.append(block(f"Elements {element}", cells))

    joints = sorted(nodes_of["frame"])
    text.append(block("Conditions PointLoadCondition3D1N", ((2 * n, 0, n) for n in joints)))
    text.append(block("Conditions PointMomentCondition3D1N", ((2 * n + 1, 0, n) for n in joints)))
    loads = ((2 * n, f"[3] (0,0,{-weight})") for n, weight in weights.items())
    text.append(block("ConditionalData POINT_LOAD", loads))
    on_joints = [2 * n + i for n in joints for i in (0, 1)]
    for name, ids in mesh.parts.items():
        text.append(part(name, nodes_of[name], ids, on_joints if name == "frame" else ()))

    end = max(y for _, y, _ in mesh.nodes)
    faces = {
        "base": lambda x, y, z: z == -60,
        "sides": lambda x, y, z: x in (0, 60),
        "ends": lambda x, y, z: abs(y) == end,
        "mirror": lambda x, y, z: x == 0 and z > 0,
    }
    for name, is_on in faces.items():
        text.append(part(name, [n for at, n in mesh.nodes.items() if is_on(*at)]))
    Path("site.mdpa").write_text("".join(text))


def write_materials(file, given, soil_law):
    laws = {f"layer_{i}": (soil_law, DRY | given[f"layer_{i}"]) for i in (1, 2, 3, 4)}
    laws["plug"] = ELASTIC, DRY | given["layer_3"]
    laws["shotcrete"] = ELASTIC, DRY | given["shotcrete"]
    for kind in SECTIONS:  # their weight is on the joints, but Kratos refuses a density of zero
        weightless = given["building"] | {"DENSITY": 1e-9}
        laws[kind] = "BeamConstitutiveLaw", weightless | section_properties(kind)
    properties = [
        {
            "model_part_name": f"site.{name}",
            "properties_id": number,
            "Material": {"constitutive_law": {"name": law}, "Variables": values, "Tables": {}},
        }
        for number, (name, (law, values)) in enumerate(laws.items(), 1)
    ]
    Path(file).write_text(json.dumps({"properties": properties}, indent=1))


def process(module, part, **settings):
    return {
        "python_module": f"KratosMultiphysics.GeoMechanicsApplication.{module}_process",
        "Parameters": {"model_part_name": f"site.{part}", **settings},
    }


def vector(part, variable, axes, value=0.0):
    """Holds those components of a variable at the value."""
    chosen = [axis in axes for axis in "xyz"]
    settings = {"active": chosen, "value": [value] * 3, "table": [0] * 3}
    settings["is_fixed"] = chosen if value == 0 else [False] * 3
    return process("apply_vector_constraint_table", part, variable_name=variable, **settings)


def write_stage(number, dug=(), lined=()):
    """Stage 1 is geostatic, and the building stands from stage 2, where displacements start."""
    dry = {"is_fixed": True, "fluid_pressure_type": "Uniform", "value": 0.0, "table": 0}
    constraints = [
        vector("base", "DISPLACEMENT", "xyz"),
        vector("sides", "DISPLACEMENT", "x"),
        vector("ends", "DISPLACEMENT", "y"),
        vector("mirror", "ROTATION", "yz"),
        process("apply_scalar_constraint_table", "ground", variable_name="WATER_PRESSURE", **dry),
        *(process("apply_excavation", cut, deactivate_soil_part=True) for cut in dug),
    ]
    loads = [vector("ground", "VOLUME_ACCELERATION", "z", -GRAVITY)]
    if number == 1:
        loads.append(process("apply_k0_procedure", "ground"))
    else:
        frame = {"model_part_name": "site.frame"}
        loads.append({"python_module": "frame_forces", "Parameters": frame})

    stage = json.loads(Path("stage.json").read_text())
    stage["problem_data"] |= {"start_time": number - 1.0, "end_time": float(number)}
    stage["processes"] = {"constraints_process_list": constraints, "loads_process_list": loads}
    materials = "elastic.json" if number == 1 else "plastic.json"
    domain = ["ground"] if number == 1 else ["ground", "frame", *lined]
    stage["solver_settings"] |= {
        "material_import_settings": {"materials_filename": materials},
        "problem_domain_sub_model_part_list": domain,
        "reset_totals": number == 2,
    }
    Path(f"stage_{number}.json").write_text(json.dumps(stage, indent=1))


def cuts(step, rounds):
    """What has been dug when the heading has advanced by ``step`` rounds."""
    return [
        f"{cut}_{i}" for cut, lag in LAGS.items() for i in range(1, min(step - lag, rounds) + 1)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=75, help="of 1.5 m: the model's length")
    parser.add_argument("--refine", type=int, default=1, help="divides each side in the section")
    parser.add_argument("--slices", type=int, default=1, help="elements along each round")
    options = parser.parse_args()
    if options.rounds % 2 == 0 or options.rounds * ROUND / 2 < COLUMNS_Y[-1] + ROUND:
        parser.error("--rounds must be odd and at least 11, for the footings to lie on the mesh")
    for name in ("refine", "slices"):
        if getattr(options, name) < 1:
            parser.error(f"--{name} must be at least 1")

    given = json.loads(Path("materials.json").read_text())
    mesh = ground(options.rounds, options.refine, options.slices)
    weights = add_building(mesh, given["building"]["DENSITY_SOLID"])
    write_mesh(mesh, weights)
    write_materials("elastic.json", given, ELASTIC)
    write_materials("plastic.json", given, MOHR_COULOMB)
    write_stage(1)
    # Each stage lines what the last one dug. The last stage only lines.
    for step in range(options.rounds + max(LAGS.values()) + 2):
        lined = [f"lining_{cut}" for cut in cuts(step - 1, options.rounds) if "core" not in cut]
        write_stage(step + 2, cuts(step, options.rounds), lined)


if __name__ == "__main__":
    main()
