"""Cross-validation: folds, scores and the calibration plot."""
