"""Make pydynpd's system GMM estimates for panel.csv; plm's system estimator is another one.

pydynpd follows xtabond2, and needs older libraries:
``pip install pydynpd==0.2.2 'numpy<2' 'pandas<2.3'``, in an environment of its own.
"""

import json
from pathlib import Path

import pandas as pd
from pydynpd import regression

HERE = Path(__file__).parent

if __name__ == "__main__":
    cases = []
    for collapse in (False, True):
        command = "y L1.y x | gmm(y, 2:4) iv(x)" + " | collapse" * collapse
        fit = regression.abond(command, pd.read_csv(HERE / "panel.csv"), ["id", "year"]).models[0]
        cases.append(
            {
                "steps": 2,
                "collapse": collapse,
                "coef": fit.regression_table["coefficient"].tolist(),
                "se": fit.regression_table["std_err"].tolist(),
                "hansen": float(fit.hansen.test_value),
                "ar": [float(test.AR) for test in fit.AR_list],
            }
        )
    (HERE / "system_gmm.json").write_text(json.dumps(cases) + "\n")
