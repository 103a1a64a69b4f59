"""How far a reproduced figure tests the model: the labels of `bss reproduce`."""

PREDICTED = "predicted"
CALIBRATED = "calibrated to"
BY_CONSTRUCTION = "by construction"
ILLUSTRATIVE = "illustrative"

LEGEND = (
    f'Only a figure marked "{PREDICTED}" tests the model: no input was chosen to meet it. '
    f'"{CALIBRATED}": an input was chosen to meet it, or a figure that it follows from. '
    f'"{BY_CONSTRUCTION}": it follows from a setting or a rule. "{ILLUSTRATIVE}": it rests on '
    "something that the paper does not give, so the two need not agree."
)
