"""A result, as the panel takes it."""

import numpy as np

from ..images.image import Image, LabelMap
from ..measures.uncertainty import uncertain_places_in
from .messages import Message


def result_message(labels: LabelMap, uncertainty: Image, legend: list[tuple], record: Message) -> Message:
    flagged = [np.array(place) for place in record["quality"].get("places", ())]
    places = flagged + [
        place for place in uncertain_places_in(uncertainty) if all(np.linalg.norm(place - each) > 5 for each in flagged)
    ]
    return {
        "labels": labels,
        "uncertainty": uncertainty,
        "legend": legend,
        "record": record,
        "uncertain_places": places,
    }
