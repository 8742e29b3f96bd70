import json

import gymnasium as gym
import numpy as np
import onnxruntime

from garagelab.workflows.train.checking import checked_recipe, differences, without_folders
from garagelab.world.files.reading import locate, read_mapping

POLICY = locate("ppo", "assets/policies", "policy")


def test_it_parks_in_the_environment_as_it_is_today():
    session = onnxruntime.InferenceSession(POLICY)
    options = {"level": ["normal", "complex"], "scenes": 16, "actions": "discrete", "hold": 4, "seconds": 40}
    envs = gym.make_vec("garagelab/Parking-v0", 100, autoreset_mode="Disabled", **options)
    seen, parked = envs.reset(seed=0)[0], np.zeros(100, bool)
    for _ in range(100):
        seen, _, _, _, info = envs.step(session.run(None, {"observation": seen})[0])
        parked |= info.get("is_success", False)
    assert parked.mean() >= 0.9


def test_the_shipped_recipe_is_the_one_that_made_it():
    recipe = locate("ppo", "configs/recipes", "recipe")
    stored = onnxruntime.InferenceSession(POLICY).get_modelmeta().custom_metadata_map["recipe"]
    present = without_folders(checked_recipe(read_mapping(recipe), recipe))
    assert list(differences(json.loads(stored), present)) == []  # an unset key is as good as none
