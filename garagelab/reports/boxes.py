"""Pictures with detections drawn on them."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from garagelab.world.sensors.frames import Box, Detection, ObjectClass, Picture

COLOURS: dict[ObjectClass, str] = {"vehicle": "#5cb8ff", "person": "#ffc247"}


def draw_boxes(picture: Picture, detections: Sequence[Detection], truths: Sequence[Box] = ()) -> Picture:
    """A copy with each detection's box, class and confidence, over thin white boxes for the `truths`."""
    image = Image.fromarray(picture).copy()
    pen, unit = ImageDraw.Draw(image), max(max(image.size) / 640, 0.75)
    font, pad = ImageFont.load_default(round(14 * unit)), round(2 * unit)
    for box in truths:
        pen.rectangle(box, outline="white", width=round(unit))
    rising = sorted(detections, key=lambda found: found.confidence)  # the surest end up on top
    for found in rising:
        pen.rectangle(found.box, outline=COLOURS[found.kind], width=pad)
    for found in rising:
        text = f"{found.kind} {found.confidence:.2f}"
        if pen.textlength(text, font) > 1.5 * (found.box[2] - found.box[0]):
            text = f"{found.confidence:.2f}"  # the colour tells the class
        width, height = pen.textlength(text, font) + 2 * pad, 14 * unit + 2 * pad
        left, top = max(min(found.box[0], image.width - width), 0), max(found.box[1] - height, 0)
        pen.rectangle((left, top, left + width, top + height), fill=COLOURS[found.kind])
        pen.text((left + pad, top + height / 2), text, fill="black", font=font, anchor="lm")
    return np.asarray(image)
