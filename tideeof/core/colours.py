"""The figures' colours: Okabe and Ito's, which colour-blind readers tell apart, and a grey."""

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
GREY = "#a3acb7"
