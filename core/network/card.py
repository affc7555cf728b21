"""What a network says of itself in its ONNX metadata."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from ..errors import InputError

CARD_KEY = "plumescout_card"
CARD_VERSION = 1

NORMALISATIONS = ("noise", "divisors")
#: µW/cm²/sr/nm, and the same times π·d²/cos(sun zenith), as STARCOP has it.
RADIANCE, SUN_NORMALISED = "radiance", "sun-normalised"


@dataclass(frozen=True)
class NetworkCard:
    """How to feed a network that maps (batch, 4, H, W), that is R, G, B and a product, to logits."""

    #: The filters it was trained on, such as ("mag1c-sas", "cem"). Empty if unknown.
    products: tuple[str, ...] = ()
    #: "noise": scaled by the scene's own noise and brightness. "divisors": the paper's fixed constants.
    normalisation: str = "noise"
    #: R, G, B and product, for "divisors".
    divisors: tuple[float, ...] | None = None
    #: The radiance that `divisors` expect: `RADIANCE`, `SUN_NORMALISED`, or None for the scene's own values.
    radiance: str | None = None
    #: "additive" or "multiplicative", if it was trained on MF or ACE with only one of them.
    target_model: str | None = None
    #: It was also trained with `rgb=None`, so it works without visible bands.
    rgb_optional: bool = False
    #: A plume is a probability above this.
    threshold: float = 0.5
    architecture: str = ""
    training_data: str = ""
    #: Any further JSON values: command, seed, scores.
    details: dict[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.normalisation not in NORMALISATIONS:
            raise InputError(f"The normalisation must be one of: {', '.join(NORMALISATIONS)}.")
        divisors = self.divisors or ()
        if self.normalisation == "divisors" and not (
            len(divisors) == 4 and all(0 < each < math.inf for each in divisors)
        ):
            raise InputError("The divisors must be four positive numbers: red, green, blue and product.")
        if self.radiance not in (None, RADIANCE, SUN_NORMALISED):
            raise InputError(f"The radiance must be '{RADIANCE}', '{SUN_NORMALISED}' or left out.")
        if isinstance(self.products, str) or not all(isinstance(each, str) for each in self.products):
            raise InputError("The products must be a list of filter names.")
        if not 0 <= self.threshold <= 1:
            raise InputError("The threshold must be a probability, from 0 to 1.")

    def to_metadata(self) -> dict[str, str]:
        """The entries for an ONNX model's `metadata_props`."""
        return {CARD_KEY: json.dumps({"version": CARD_VERSION, **asdict(self)})}

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, str]) -> NetworkCard | None:
        """The card among a model's metadata, or None if it has none."""
        if CARD_KEY not in metadata:
            return None
        try:
            stored = json.loads(metadata[CARD_KEY])
            if stored["version"] <= CARD_VERSION:
                known = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
                known.update({name: tuple(each) for name, each in known.items() if isinstance(each, list)})
                return cls(**known)
        except (ValueError, TypeError, KeyError) as error:
            cause = str(error).rstrip(".")
            raise InputError(
                f"The model's '{CARD_KEY}' metadata cannot be read ({cause}). Export the model again."
            ) from error
        raise InputError("The model was made for a newer PlumeScout. Update PlumeScout to use it.")
