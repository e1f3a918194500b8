"""Descriptions whose locks in released_locks/ have format version 1. Never edit those."""

from tests.validate.ideal import Patches

BACK = {
    "model": {"shape": [1, 3], "spacing": "5.4 mm", "element": "patch", "facing": "-z", "step": 10}
}


def describe(project, name):
    face, cap = (
        Patches.in_line(3, last_theta_deg=last).save(project.folder, stem, 10)
        for stem, last in (("face", 180), ("cap", 60))
    )
    project.spec["arrays"] = {"face": face}
    project.codebook |= {"method": "best", "beams": 3}
    if name == "region":
        project.codebook["region"] = {"theta": [0, 40]}
    elif name == "weight_0":
        project.spec["scenarios"] = {"chamber": {"weight": 0, "arrays": {"face": cap}}}
    elif name == "regridded":
        project.spec["arrays"] = {"face": cap, "back": BACK}
    elif name == "expected":
        project.codebook["tolerances"] = {"phase": 20, "trials": 10, "design": True}


NAMES = ("plain", "expected", "region", "weight_0", "regridded")
