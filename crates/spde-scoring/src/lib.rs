//! Proper scores, calibration checks and model comparison.
