"""Fits, predicts and scores with GPBoost: Vecchia, Matérn, a range for each axis.

Usage: gpboost_fit.py TRAIN.csv TEST.csv SMOOTHNESS
The columns are x, y, the response and then any covariates.
"""

import json
import math
import sys
from statistics import NormalDist, fmean

import gpboost
import numpy as np


def crps(error: float, sd: float) -> float:
    """The continuous ranked probability score of a Gaussian."""
    normal, z = NormalDist(), error / sd
    return sd * (
        z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - 1 / math.sqrt(math.pi)
    )


def main(train_path: str, test_path: str, smoothness: str) -> None:
    """Prints the held-out CRPS as JSON."""
    train, test = (
        np.loadtxt(path, delimiter=",", skiprows=1) for path in (train_path, test_path)
    )
    centres = train[:, 3:].mean(axis=0)
    train_design, test_design = (
        np.column_stack([np.ones(len(rows)), rows[:, 3:] - centres])
        for rows in (train, test)
    )
    # Columns are copied, because GPBoost misreads a strided view.
    model = gpboost.GPModel(
        gp_coords=train[:, :2].copy(),
        cov_function="matern_ard",
        cov_fct_shape=float(smoothness),
        gp_approx="vecchia",
    )
    model.fit(y=train[:, 2].copy(), X=train_design)
    prediction = model.predict(
        gp_coords_pred=test[:, :2].copy(),
        X_pred=test_design,
        predict_var=True,
        predict_response=True,
    )
    errors, sds = test[:, 2] - prediction["mu"], np.sqrt(prediction["var"])
    print(json.dumps({"crps": fmean(map(crps, errors, sds))}))


if __name__ == "__main__":
    main(*sys.argv[1:])
