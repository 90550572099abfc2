"""The power that a plan's formula gives, beside that of seeded, simulated studies.

Usage: python benchmarks/planning.py [DRAWS]
"""

import sys

from tabulate import tabulate

import pyqlspack as q


def longitudinal():
    design = q.expand_grid(arm=[0, 1], month=[0, 2, 4, 6])
    supposed = {"coef": {"arm:month": 1}, "alpha": 0.8, "scale": 50, "retention": [1, 0.9, 0.8, 0.7]}
    return q.plan("y ~ arm * month", design, "arm", time="month", correlation="markov", **supposed)


def parallel():
    design = q.expand_grid(arm=[0, 1], person=range(20))
    return q.plan("y ~ arm", design, "arm", correlation="exchangeable", coef={"arm": 0.45}, alpha=0.05)


def wedge():
    design = q.expand_grid(step=[1, 2, 3], period=range(4), person=range(20))
    design["treated"] = 1 * (design["period"] >= design["step"])
    supposed = {"coef": {"(Intercept)": -0.85, "treated": 0.7}, "alpha": 0.05}
    return q.plan("y ~ factor(period) + treated", design, "step", "binomial", correlation="exchangeable", **supposed)


STUDIES = (
    ("longitudinal, with dropout", longitudinal, "arm:month", 100, "cr2"),
    ("parallel clusters", parallel, "arm", 16, "cr2"),
    ("binary stepped wedge", wedge, "treated", 9, "cr2"),
    ("binary stepped wedge", wedge, "treated", 9, "san.se"),
    ("binary stepped wedge", wedge, "treated", 18, "cr2"),
)


def compare(draws, name, suppose, hypothesis, clusters, std_err):
    study = suppose()
    formula = study.power(hypothesis, clusters, std_err=std_err)["power"].item()
    found = study.power(hypothesis, clusters, std_err=std_err, draws=draws).iloc[0]
    powers = [f"{each:.3f}" for each in (formula, found["power"], found["mc.error"])]
    return [name, clusters, std_err, *powers, f"{formula - found['power']:+.3f}", int(found["failed"])]


if __name__ == "__main__":
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    headers = ["Study", "Clusters", "std_err", "Formula", "Simulated", "Its error", "Difference", "Failed"]
    print(tabulate([compare(draws, *each) for each in STUDIES], headers, "github", disable_numparse=True))
