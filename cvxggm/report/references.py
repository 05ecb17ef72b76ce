"""The works that a methods paragraph may cite, by how it cites them."""

PAPER, STEP = "Janková and van de Geer, 2018", "van de Geer et al., 2014"
_ANNALS, _JRSS = "Annals of Statistics", "Journal of the Royal Statistical Society, Series B"
_JMLR = "Journal of Machine Learning Research"

REFERENCES = {
    "Aitchison, 1982": (
        f"Aitchison, J. (1982). The statistical analysis of compositional data. {_JRSS}, 44(2), "
        f"139–177."
    ),
    "Bell and McCaffrey, 2002": (
        "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear "
        "regression with multi-stage samples. Survey Methodology, 28(2), 169–181."
    ),
    "Belloni et al., 2011": (
        "Belloni, A., Chernozhukov, V. and Wang, L. (2011). Square-root lasso: pivotal recovery of "
        "sparse signals via conic programming. Biometrika, 98(4), 791–806."
    ),
    "Benjamini and Hochberg, 1995": (
        f"Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical "
        f"and powerful approach to multiple testing. {_JRSS}, 57(1), 289–300."
    ),
    "Benjamini and Yekutieli, 2001": (
        f"Benjamini, Y. and Yekutieli, D. (2001). The control of the false discovery rate in "
        f"multiple testing under dependency. {_ANNALS}, 29, 1165–1188."
    ),
    "Candès and Tao, 2007": (
        f"Candès, E. and Tao, T. (2007). The Dantzig selector: statistical estimation when p is "
        f"much larger than n. {_ANNALS}, 35(6), 2313–2351."
    ),
    "Dempster et al., 1977": (
        f"Dempster, A. P., Laird, N. M. and Rubin, D. B. (1977). Maximum likelihood from "
        f"incomplete data via the EM algorithm. {_JRSS}, 39(1), 1–38."
    ),
    "Diamond and Boyd, 2016": (
        f"Diamond, S. and Boyd, S. (2016). CVXPY: a Python-embedded modeling language for convex "
        f"optimization. {_JMLR}, 17(83), 1–5."
    ),
    "Friedman et al., 2008": (
        "Friedman, J., Hastie, T. and Tibshirani, R. (2008). Sparse inverse covariance estimation "
        "with the graphical lasso. Biostatistics, 9(3), 432–441."
    ),
    "Holm, 1979": (
        "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
        "Journal of Statistics, 6(2), 65–70."
    ),
    "Janková and van de Geer, 2018": (
        "Janková, J. and van de Geer, S. (2018). Inference in high-dimensional graphical models. "
        "arXiv:1801.08512."
    ),
    "Kramer, 1956": (
        "Kramer, C. Y. (1956). Extension of multiple range tests to group means with unequal "
        "numbers of replications. Biometrics, 12(3), 307–310."
    ),
    "Liu et al., 2009": (
        f"Liu, H., Lafferty, J. and Wasserman, L. (2009). The nonparanormal: semiparametric "
        f"estimation of high dimensional undirected graphs. {_JMLR}, 10, 2295–2328."
    ),
    "Meinshausen and Bühlmann, 2006": (
        f"Meinshausen, N. and Bühlmann, P. (2006). High-dimensional graphs and variable selection "
        f"with the lasso. {_ANNALS}, 34(3), 1436–1462."
    ),
    "Olsson, 1979": (
        "Olsson, U. (1979). Maximum likelihood estimation of the polychoric correlation "
        "coefficient. Psychometrika, 44(4), 443–460."
    ),
    "Peters and Bühlmann, 2014": (
        "Peters, J. and Bühlmann, P. (2014). Identifiability of Gaussian structural equation "
        "models with equal error variances. Biometrika, 101(1), 219–228."
    ),
    "Ravikumar et al., 2010": (
        f"Ravikumar, P., Wainwright, M. J. and Lafferty, J. D. (2010). High-dimensional Ising "
        f"model selection using ℓ₁-regularized logistic regression. {_ANNALS}, 38(3), 1287–1319."
    ),
    "Simes, 1986": (
        "Simes, R. J. (1986). An improved Bonferroni procedure for multiple tests of "
        "significance. Biometrika, 73(3), 751–754."
    ),
    "van de Geer and Bühlmann, 2013": (
        f"van de Geer, S. and Bühlmann, P. (2013). ℓ₀-penalized maximum likelihood for sparse "
        f"directed acyclic graphs. {_ANNALS}, 41(2), 536–567."
    ),
    "van de Geer et al., 2014": (
        f"van de Geer, S., Bühlmann, P., Ritov, Y. and Dezeure, R. (2014). On asymptotically "
        f"optimal confidence regions and tests for high-dimensional models. {_ANNALS}, 42(3), "
        f"1166–1202."
    ),
    "White, 1980": (
        "White, H. (1980). A heteroskedasticity-consistent covariance matrix estimator and a "
        "direct test for heteroskedasticity. Econometrica, 48(4), 817–838."
    ),
}


def cited(text: str) -> list[str]:
    """Return the works that a text cites, in alphabetical order."""
    return [work for citation, work in REFERENCES.items() if citation in text]
