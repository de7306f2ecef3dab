"""The two simulations of the explorer: the check on the user's map, and a Monte Carlo cell."""

from functools import partial
from typing import Any

import ipywidgets
import traitlets

from spatnb.causality import MapCheck, VerdictRates, monte_carlo

from ..kit import Explorer, Note, Table, bar, call_code
from ._limits import refuse_large_check
from ._tally import Tally

_DESIGNS = {
    "independent": "Independent (Table 1)",
    "linear": "Linear effect (Table 2)",
    "exponential": "Exponential effect (Table 3)",
    "same_site": "Trap: same site only",
    "common_cause": "Trap: common cause",
}
_THETAS = {"printed": "As printed", "summed": "Times m − 1"}
_TRAPS = ("same_site", "common_cause")
_CELL = ("design", "n", "m", "rho_y", "rho_x", "r2", "theta", "replications")
_LIKENESS = ["Moran's I of x", "Moran's I of y", "Correlation of x and y"]


class Simulations(Explorer):
    """The part of `CausalityExplorer` that simulates."""

    resamples = traitlets.Int(399, min=1).tag(setting=True)
    seed = traitlets.Int(0, min=0).tag(setting=True)
    check_replications = traitlets.Int(100, min=1).tag(setting=True)
    lab_design = traitlets.Enum(list(_DESIGNS), "linear").tag(setting=True)
    lab_n = traitlets.Int(320).tag(setting=True)
    lab_m = traitlets.Int(4).tag(setting=True)
    lab_rho_y = traitlets.Float(0.3).tag(setting=True)
    lab_rho_x = traitlets.Float(0.0).tag(setting=True)
    lab_r2 = traitlets.Float(0.6).tag(setting=True)
    lab_theta = traitlets.Enum(list(_THETAS), "printed").tag(setting=True)
    lab_replications = traitlets.Int(200, min=1).tag(setting=True)

    @property
    def map_check(self) -> MapCheck | None:
        """The check of the result on screen, once `check_map` has run. It waits for the run."""
        self.wait()
        return self._check.rates

    @property
    def lab_result(self) -> VerdictRates | None:
        """The lab's last tally. It waits for the run."""
        self.wait()
        return self._lab.rates

    def check_map(self) -> None:
        """Start measuring how often each rule names a direction on this map when it should not."""
        if (result := self.result) is not None:
            options = {"replications": self.check_replications, "seed": self.seed}
            self._check_options = options
            self._likeness.show(None)

            def check(**hooks: Any) -> MapCheck:
                refuse_large_check(result.n)
                return result.check_map(**options, **hooks)

            self._check.run(check, result.n)

    def run_lab(self) -> None:
        """Start the Monte Carlo cell that the ``lab_`` settings describe."""
        options = {name: getattr(self, f"lab_{name}") for name in _CELL}
        self._lab_options: dict[str, Any] = options | {
            "resamples": self.resamples,
            "seed": self.seed,
            "directions": True,
        }
        self._lab.run(partial(monte_carlo, **self._lab_options), self.lab_n)

    def _announce(self) -> None:
        """Say the answers above the maps, with the check if there is one."""
        raise NotImplementedError

    def _check_tab(self) -> Any:
        self._likeness = Table()
        self._check = Tally(self._new_worker(), self._checked, self._likeness)
        about = Note(
            "How often does each rule name a direction here when it should not? This simulates "
            "pairs on the same areas, with the data's values, autocorrelation and correlation at "
            "the same site, but no effect between neighbours. Any arrow on them is false."
        )
        pairs = self._dropdown("check_replications", "Simulated pairs", (50, 100, 200, 500, 1000))
        start = self._button("Run the check", self.check_map, primary=True)
        return ipywidgets.VBox([about, bar(pairs, start), self._check])

    def _lab_tab(self) -> Any:
        self._lab = Tally(self._new_worker(), self._lab_ended)
        about = Note(
            "A cell of the paper's Monte Carlo study. Each pair is simulated on a new random map "
            "and given to both rules; the paper's has 8 blocks, and the resamples and seed of the "
            "main test. "
            "ρ is spatial autocorrelation, and R² the share of y that x explains. The paper's "
            "power does not follow from θ as it prints it; m − 1 times that comes closer."
        )
        controls = [
            self._dropdown("lab_design", "Truth", _DESIGNS),
            self._dropdown("lab_n", "Sites", (100, 320, 560, 800, 1600, 3108)),
            self._slider("lab_m", "m", 2, 9),
            self._dropdown("lab_replications", "Replications", (50, 100, 200, 500, 1000, 5000)),
            self._slider("lab_rho_y", "ρ of y", 0.0, 0.9, 0.1),
            self._slider("lab_rho_x", "ρ of x", 0.0, 0.9, 0.1),
            self._slider("lab_r2", "R²", 0.3, 0.9, 0.1),
            self._dropdown("lab_theta", "Effect of the neighbours, θ", _THETAS),
        ]
        controls[0].observe(self._suit_design, "value")
        start = self._button("Run the cell", self.run_lab, primary=True)
        return ipywidgets.VBox([about, bar(*controls, start), self._lab])

    def _suit_design(self, change: Any) -> None:
        """Move to a cell where the chosen design shows its point."""
        trap = change["new"] in _TRAPS
        if not self._mirroring and trap != (change["old"] in _TRAPS):
            self.lab_rho_x, self.lab_rho_y, self.lab_n = (
                (0.8, 0.0, 800) if trap else (0.0, 0.3, 320)
            )

    def _enable_lab_controls(self) -> None:
        self._controls["lab_theta"].disabled = self.lab_design not in ("linear", "exponential")
        self._controls["lab_r2"].disabled = self.lab_design in ("independent", "common_cause")

    @traitlets.validate("lab_rho_y", "lab_rho_x", "lab_r2")
    def _rounded(self, proposal: Any) -> float:
        return round(proposal["value"], 10)  # a slider's 0.1 + 0.2 must match the paper's 0.3

    def _checked(self) -> None:
        if (rates := self._check.rates) is not None:
            likeness = rates.likeness.map("{:.2f}".format).set_axis(_LIKENESS)
            self._likeness.show(likeness.set_axis(["Data (normal scores)", "Simulated"], axis=1))
            options = self._check_options | {"replications": len(rates.verdicts)}
            self._set_code("check", "check = " + call_code("result.check_map", **options))
        self._announce()

    def _lab_ended(self) -> None:
        if (rates := self._lab.rates) is not None:
            options = self._lab_options | {"replications": len(rates.verdicts)}
            self._set_code("lab", "lab = " + call_code("spatnb.causality.monte_carlo", **options))
