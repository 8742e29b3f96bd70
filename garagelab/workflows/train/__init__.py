"""Training from a recipe. `recipes.train` is the way in."""
