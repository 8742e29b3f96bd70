"""A failure as a page tells it: what happened, in a sentence, a picture and a clip."""
