"""Hard cases need many decisions to fall right at once, so some cases start from a scenario that suggests them."""

from typing import Any

from pfscheck.core.choices import SCALE_STEPS_PER_DOUBLING

_PLAIN = {"g.flat": False, "sigma.loose": False, "costs.phased": True}
_PAST_THE_TIP = _PLAIN | {
    **{"d.tier": (2, 2), "family": "polytope", "g.shape": "wedge", "g.tilted": False, "T.settling": True},
    **{"way.sharp": True, "start": "edge of X_rho", "step.unit": "settling", "costs.plot": ("push",)},
}
_ON_A_LINE = _PLAIN | {"d.tier": (1, 1), "family": "ball", "size.exponent": 0, "start": "sphere", "T.tier": (5, 32)}
_CROSSING = _ON_A_LINE | {"costs.plot": ("pull",), "epsilon.share": 15 / 16}
_FROM_AFAR = _CROSSING | {"center.moved": True, "center.edge": True, "center.sign": -1, "way.sign": 1}

ALL: dict[str, dict[str, Any]] = {
    "hover, then cross": _ON_A_LINE | {"costs.plot": ("near edge", "pull"), "costs.1.share": 0, "costs.1.weight": 1},
    "cross": _CROSSING,
    "past the tip": _PAST_THE_TIP,
    "past the tip of a cone": _PAST_THE_TIP | {"family": "cone"},
    # Growing gradients keep an adaptive step at its full length.
    "past the tip, ever harder": _PAST_THE_TIP
    | {"costs.phased": False, "costs.kind": "linear", "costs.pattern": "doubling", "costs.first.alignment": -1}
    | {"eps0.exponent": -24, "step.unit": "ball"},
    # Along the axis of a wedge the Polyak steps alone come in most slowly.
    "towards the tip": _PAST_THE_TIP
    | {"start": "sphere", "size.exponent": 4, "center.moved": False, "costs.plot": ("rest",)},
    # From beyond the tip the Polyak step gains least, and a gradient step along the face loses most.
    "along a face": _PAST_THE_TIP
    | {"T.settling": False, "T.tier": (1, 1), "start": "between", "start.share": 1 / 2, "size.exponent": 2}
    | {"center.moved": False, "costs.plot": ("tangential",), "g.tie": "first"},
    "at a corner": _PLAIN
    | {"d.tier": (2, 2), "family": "box", "way.kind": "diagonal", "start": "edge of X", "costs.plot": ("tangential",)},
    # Only an X that touches the sphere can be nearly 2 R away, and only from a speck does every step lead out.
    "from afar": _FROM_AFAR
    | {"size.exponent": 4, "size.scale": SCALE_STEPS_PER_DOUBLING // 5, "costs.plot": ("push",)},
    "towards a speck": _FROM_AFAR | {"size.exponent": 12},
    "around a speck": _ON_A_LINE
    | {
        "size.exponent": 12,
        "size.scale": -8 * SCALE_STEPS_PER_DOUBLING,
        "center.moved": False,
        "costs.plot": ("contrary",),
    },
    # X is the whole ball, and X_rho all but that.
    "no margin": _ON_A_LINE
    | {"center.moved": False, "epsilon.scale": -20 * SCALE_STEPS_PER_DOUBLING, "costs.plot": ("push",)},
}
