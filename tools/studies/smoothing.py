"""The accuracy figures of docs/smoothing.md: ``python -m tools.studies.smoothing``."""

from spatnb.widgets.lessons.smoothing._lab import boundary_errors, persistence_coverage

DRAWS = 30


def main() -> None:
    shoes = boundary_errors(DRAWS).groupby(["world", "method"], sort=False)
    print(shoes.agg(["mean", "sem"]).round(3).to_string())
    panels = persistence_coverage([0, 0.5, 0.9], DRAWS).groupby("persistence")
    print(panels.agg(["mean", "sem"]).round(3).to_string())
    print("With a national ripple in time")
    print(persistence_coverage([0], DRAWS, ripple=True).agg(["mean", "sem"]).round(3).to_string())


if __name__ == "__main__":
    main()
