"""Freeze pyfixest's clustered errors: python -m tests.reference.clustered > clustered.json"""

import json

import pyfixest

from tests.panel import CLUSTERINGS, panel

found = {}
for absorbed, clusters in CLUSTERINGS:
    for weights in (None, "w"):
        fit = pyfixest.feols(
            "y1 ~ x1 + x2 + x3" + f" | {absorbed}" * bool(absorbed),
            panel(),
            vcov={"CRV1": "+".join(clusters)},
            weights=weights,
            fixef_rm="none",
        )
        found[f"{absorbed};{'+'.join(clusters)};{weights}"] = {
            "bse": fit.se().tolist(),
            "pvalues": fit.pvalue().tolist(),
        }
print(json.dumps({"version": pyfixest.__version__, **found}))
