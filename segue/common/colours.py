"""The colours of materials, the same in every picture."""

# Okabe and Ito's palette, which colour-blind people can tell apart, and three of Paul Tol's.
PALETTE = ("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#CC79A7", "#D55E00", "#0072B2", "#999933", "#44AA99", "#AA4499")
SILENT = "#B8BCC4"


def material_colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]
