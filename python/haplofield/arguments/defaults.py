"""Defaults that the Python API and the command line share. The model's are in model/options.py.

This module imports nothing, so `--help` can show the values without loading the library.
"""

LEVEL = 0.95  # the probability inside a credible interval
DRAWS = 4000  # predictive draws at a place
MAP_DRAWS = 500  # and in a cell of a map
MAP_FORMATS = ("tif", "nc", "png")
AREA_FORMATS = ("csv", "gpkg", "png")
AREA_DRAWS = 2000  # two standard errors of a probability are then at most 0.022
NEW_SURVEYS, SURVEY_SIZE = 10, 100  # that are planned
AREA_POINTS = 12  # for an area 270 km wide
RUN_MODEL = "surveillance"
RUN_THRESHOLD = "5%"
MIN_CARRIERS = 30  # rarer k13 mutations may be counted together
FOLDS = 10
FOLD_SEED = 1  # fixed, so that the same cross-validation resumes
REPORT_TITLE = "Haplotype prevalence"
DEMO_FOLDER = "haplofield-demo"

# Particles and replicates of each sampler. The published sampler's are the paper's.
SAMPLERS = {"default": (32, 4), "published": (1000, 1), "pgas": (512, 2)}
INNER_PARTICLES = {"published": 20, "pgas": 4}  # of the samplers that use PGAS
