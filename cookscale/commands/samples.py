"""The formulas and files of the examples."""

CHICKS = "weight ~ age + (1|id)", "chicks.csv"
SLEEP = "Reaction ~ Days + (Days|Subject)", "sleepstudy.csv"
GESELL = "score ~ age", "gesell.csv"
HALD = "y ~ .", "hald.csv"
FINNEY = "constricted ~ log(volume) + log(rate)", "finney.csv"
HERDS = "cbind(incidence, size - incidence) ~ period + (1|herd)", "cbpp.csv"
