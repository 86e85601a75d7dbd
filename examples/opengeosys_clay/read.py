import meshio


def base_pressure(path):
    return meshio.read(path).point_data["pressure"][-1]
