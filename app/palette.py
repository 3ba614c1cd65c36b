"""The colours of the window and the figures: Okabe and Ito's set, which colour-blind readers can
tell apart. These read on both light and dark backgrounds.
"""

BLUE = "#0072B2"
SKY = "#56B4E9"
GREEN = "#009E73"
YELLOW = "#F0E442"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
GRAY = "#8A8A8A"

SERIES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE)

BEAD = SKY
FIRING = ORANGE
SELECTED = PURPLE
EXCITATORY = ORANGE
INHIBITORY = BLUE
FAULT = VERMILION
BREAK = VERMILION

# Evenly spaced stops of two colour scales. The phase's ends where it began: a firing is yellow.
PHASE_SCALE = (YELLOW, VERMILION, "#3B3A82", SKY, YELLOW)
ORDER_SCALE = ("#3B3A82", GREEN, YELLOW)
