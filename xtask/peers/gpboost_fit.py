"""Fits, predicts and scores with GPBoost: Vecchia, Matérn 1.5, a range for each axis.

Usage: gpboost_fit.py TRAIN.csv TEST.csv RESPONSE COVARIATE
The coordinates are the columns x and y.
"""

import csv
import json
import math
import sys
import time
from statistics import NormalDist, fmean

import gpboost
import numpy as np


def read(path: str, names: list[str]) -> list[list[float]]:
    """The named columns of each row."""
    with open(path, newline="", encoding="utf-8") as file:
        return [[float(row[name]) for name in names] for row in csv.DictReader(file)]


def crps(error: float, sd: float) -> float:
    """The continuous ranked probability score of a Gaussian."""
    normal, z = NormalDist(), error / sd
    return sd * (
        z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - 1 / math.sqrt(math.pi)
    )


def main(train_path: str, test_path: str, response: str, covariate: str) -> None:
    """Prints the times and the held-out scores as JSON."""
    names = ["x", "y", response, covariate]
    train, test = (np.array(read(path, names)) for path in (train_path, test_path))
    train_design, test_design = (
        np.column_stack([np.ones(len(rows)), rows[:, 3] - train[:, 3].mean()])
        for rows in (train, test)
    )
    # Columns are copied, because GPBoost misreads a strided view.
    start = time.perf_counter()
    model = gpboost.GPModel(
        gp_coords=train[:, :2].copy(),
        cov_function="matern_ard",
        cov_fct_shape=1.5,
        gp_approx="vecchia",
    )
    model.fit(y=train[:, 2].copy(), X=train_design)
    prediction = model.predict(
        gp_coords_pred=test[:, :2].copy(),
        X_pred=test_design,
        predict_var=True,
        predict_response=True,
    )
    seconds = time.perf_counter() - start
    errors, sds = test[:, 2] - prediction["mu"], np.sqrt(prediction["var"])
    print(json.dumps({"seconds": seconds, "crps": fmean(map(crps, errors, sds))}))


if __name__ == "__main__":
    main(*sys.argv[1:])
