# %% [markdown]
# # Toenail infection
#
# In a trial of two oral drugs (De Backer et al. 1996), 294 patients were scored for severe infection at months 0, 1,
# 2, 3, 6, 9 and 12. Does one drug do better? Following Kim and Shults (2010), this shows the two stages of QLS, and a
# check that only binary outcomes need.

# %%
import warnings

import matplotlib.pyplot as plt
import pandas as pd

from pyqlspack import PrenticeWarning, datasets, qls

toenail = datasets.load("toenail")
fit = qls("y ~ treatment", toenail, id="id", time="time", family="binomial", correlation="ar1", scale=1)

# %% [markdown]
# ## A look at the data
#
# Infection falls in both arms, which this first model, with no term for time, leaves out. Most patients came to
# every visit.

# %%
fit.plot("profiles", by="treatment")
fit.plot("visits")
plt.show()

# %% [markdown]
# ## The two stages
#
# Stage one minimises a generalised sum of squares. Its alpha is feasible, but too near 0 however large the sample.
# Stage two removes that bias, and the coefficients are then solved for again.

# %%
stages = {"initial": fit.initial, "stage one": fit.stage_one, "stage two": fit}
table = pd.DataFrame(
    {
        "alpha": [0, fit.stage_one.alpha.item(), fit.alpha.item()],
        "published alpha": [0, 0.4423849, 0.7399569],
        "treatment": [stage.coef()["treatment"] for stage in stages.values()],
        "published treatment": [-0.168861, -0.169826, -0.170937],
    },
    index=list(stages),
)
print(table.round(6).to_string())

# %% [markdown]
# ## Uneven visits
#
# AR(1) treats the step from month 9 to 12 like that from 0 to 1. Markov uses the months. The published coefficients
# differ a little, because the SAS macro gives a patient who missed a visit the first few planned times, where we use
# the patient's own.

# %%
markov = fit.update(correlation="markov")
print(f"alpha = {markov.alpha.item():.4f} (published: 0.7943)")
print(markov.coef().to_frame().assign(published=[-1.3460, -0.2046]).round(4))
print(markov.working_correlation().round(2))

# %% [markdown]
# ## Prentice bounds, violated
#
# Two binary outcomes with different probabilities cannot be strongly correlated. A model with a straight trend in time
# gives such different probabilities to neighbouring visits that no distribution could have its alpha. The fit warns,
# and so does its summary. The paper has alpha = 0.7055 and the bounds (-0.0377, 0.3077).

# %%
with warnings.catch_warnings():
    warnings.simplefilter("ignore", PrenticeWarning)
    trend = fit.update("y ~ treatment * time")
print(trend)

# %% [markdown]
# ## Prentice bounds, respected
#
# Either the straight trend or the AR(1) pattern is wrong, and if it is the trend, the interaction above may mislead.
# The paper's alternative lets single visits depart from a common level.

# %%
visits = fit.update(
    "y ~ I(time == 1) + I(time == 2) + I(time == 6) + I(time == 12) + treatment + I((time == 12) * treatment)"
)
lower, upper = visits.prentice_bounds()
print(f"ours:      alpha = {visits.alpha.item():.4f} in ({lower:.4f}, {upper:.4f})")
print("published: alpha = 0.7161 in (-0.1735, 0.7221)")
print(visits.wald_test("treatment, I((time == 12) * treatment)").round(3).to_string(index=False))

# %% [markdown]
# Alpha now lies inside its bounds, and the joint test of the two treatment terms gives no clear evidence that the
# drugs differ.
#
# ## The answer
#
# The trial's question is the risk of severe infection at its end. A model with a mean for each arm and visit assumes
# nothing about the trend, and `waves` keeps the gap that a missed visit leaves.

# %%
with warnings.catch_warnings():
    warnings.simplefilter("ignore", PrenticeWarning)
    cells = fit.update("y ~ treatment * factor(time)", waves="time")
cells.emmeans("treatment", by="time", type="response").plot()
plt.show()

# %%
risks = cells.margins("treatment", at={"time": 12})
print(risks)

# %%
print(risks.pairs(reverse=True))

# %% [markdown]
# At month 12 the second drug has a risk that is 5.6 points lower, but the interval includes 0.
