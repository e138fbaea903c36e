"""Known answers: closed forms, and values from a separately written CVXPY model or prototype."""

from math import sqrt

DISTANCES = [
    ("ghz", {"parties": 3, "noise": 0.0}, 0.53452248),
    ("ghz", {"parties": 3, "noise": 0.1}, 0.26726124),
    ("ghz", {"parties": 3, "noise": 0.3}, 0.02429648),
    ("ghz", {"parties": 3, "noise": 0.5}, 0.0),
    ("ghz", {"parties": 4}, 0.51639778),
    ("w", {"parties": 3}, 0.40101619),
    ("w", {"parties": 3, "noise": 0.2}, 0.11640381),
    ("w", {"parties": 3, "noise": 0.5}, 0.0),
    ("w", {"parties": 4, "noise": 0.1}, 0.09012462),
    ("cluster", {"parties": 4}, 0.52223297),
    ("ghz", {"parties": 3, "levels": 3}, 0.68313005),
]
LARGE_DISTANCES = [
    ("ghz", {"parties": 5, "levels": 3, "noise": 0.05}, 0.012507207),
    ("ghz", {"parties": 5, "levels": 3, "noise": 0.9}, 0.0),
    ("multighz", {"parties": 5, "amplitudes": [1, 0, 1], "noise": 0.0666}, 0.000020677),
    ("multighz", {"parties": 5, "amplitudes": [1, 0, 1], "noise": 0.0667}, 0.0),
    ("multighz", {"parties": 5, "amplitudes": [1, 1, 5], "noise": 0.3}, 0.002854614),
    ("multighz", {"parties": 5, "amplitudes": [1, 1, 5], "noise": 0.3334}, 0.0),
    ("ghz", {"parties": 10, "noise": 0.001}, 0.161785366),
    ("w", {"parties": 5, "noise": 0.02}, 0.13070635),
    ("w", {"parties": 7, "noise": 0.02}, 0.041712),
]
THRESHOLDS = [
    ("ghz", {"parties": 3}, 4 / 7),
    ("ghz", {"parties": 4}, 8 / 15),
    ("w", {"parties": 3}, 0.52101921),
    ("w", {"parties": 4}, 0.526472),
    ("cluster", {"parties": 4}, 8 / 13),
    ("ghz", {"parties": 3, "levels": 3}, 3 / 4),
]
NEGATIVITIES = [  # renormalised, then original
    ("ghz", {"parties": 3}, 0.5, 0.5),
    ("w", {"parties": 3}, sqrt(2) / 3, 0.44280904),
]
# rho_024 of github.com/RobStarek/gme-activation-experiment (arXiv:2510.12457)
TRAPPED_IONS = [
    *(0.02139424, 0.00859026, 0.02135661, 0.01205920, 0.01181106),
    *(0.02284187, 0.00698917, 0.02084554, 0.01456380, 0.00345668),
]
