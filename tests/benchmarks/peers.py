"""Other tools' times and KKT residuals, measured on the same data. An absent peer gives None."""

import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

_R = """
suppressMessages(library({package}))
x <- matrix(readBin("{folder}/in", "double", {size}), {rows}, byrow = TRUE)
seconds <- Inf
for (i in seq_len({repeats})) seconds <- min(seconds, system.time(fit <- {call})[["elapsed"]])
writeBin(c(seconds, as.vector(as.matrix({answer}))), "{folder}/out")
"""


def _run_r(package, matrix, call, answer, repeats):
    probe = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.ascontiguousarray(matrix).tofile(Path(folder, "in"))
        fields = {"size": matrix.size, "rows": len(matrix), "folder": Path(folder).as_posix()}
        script = _R.format(package=package, call=call, answer=answer, repeats=repeats, **fields)
        subprocess.run(["Rscript", "-e", script], check=True, capture_output=True)
        output = np.fromfile(Path(folder, "out"))
    p = matrix.shape[1]
    return output[0], output[1:].reshape(p, p, order="F")


def _violation(score, coefficients, lam):
    """How far a score is from λ times a subgradient of the ℓ₁ norm, off the diagonal."""
    on_support = np.abs(score - lam * np.sign(coefficients))
    miss = np.where(coefficients != 0, on_support, np.abs(score) - lam)
    np.fill_diagonal(miss, 0)
    return miss.max()


def glasso_residual(correlation, theta, lam):
    theta = (theta + theta.T) / 2
    score = np.linalg.inv(theta) - correlation
    return max(_violation(score, theta, lam), np.abs(np.diag(score)).max())


def r_glasso(correlation, lam):
    """R's glasso at its default threshold, with the diagonal unpenalised."""
    call = f"glasso(x, {float(lam)!r}, penalize.diagonal = FALSE)"
    run = _run_r("glasso", correlation, call, "fit$wi", repeats=1)
    return run and (run[0], glasso_residual(correlation, run[1], lam))


def r_huge(data, lam):
    """huge's neighbourhood selection at one λ, from the data."""
    call = f'huge(x, lambda = {float(lam)!r}, method = "mb", verbose = FALSE)'
    run = _run_r("huge", data, call, "fit$beta[[1]]", repeats=3)
    if run is None:
        return None
    correlation = np.corrcoef(data.T)
    return run[0], _violation(correlation - correlation @ run[1], run[1], lam)


def sklearn_glasso(correlation, lam):
    """scikit-learn's graphical Lasso with its default options."""
    from sklearn.covariance import graphical_lasso

    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theta = graphical_lasso(np.array(correlation), lam)[1]
    return time.perf_counter() - start, glasso_residual(correlation, theta, lam)
