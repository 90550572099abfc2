# %% [markdown]
# # A stepped-wedge trial
#
# In a stepped-wedge trial every clinic starts on usual care, and crosses to the intervention at a randomised time.
# These data are simulated: 12 clinics of unequal size, five periods, and a true effect of 0.4. New patients are seen in
# each period.

# %%
import numpy as np
import pandas as pd

from pyqlspack import Kronecker, Nested, compare, qls

rng = np.random.default_rng(7)
sizes = rng.integers(8, 40, 12)
rows = [(clinic, period, k) for clinic, size in enumerate(sizes) for period in range(5) for k in range(size)]
trial = pd.DataFrame(rows, columns=["clinic", "period", "patient"])
trial["treated"] = (trial["period"] > trial["clinic"] % 4).astype(int)
mean = 0.4 * trial["treated"] + 0.1 * trial["period"]
shared = (
    rng.normal(0, 0.1**0.5, 12)[trial["clinic"]] + rng.normal(0, 0.05**0.5, (12, 5))[trial["clinic"], trial["period"]]
)
trial["y"] = mean + shared + rng.normal(0, 0.85**0.5, len(trial))

# %% [markdown]
# ## A look at the data
#
# The clinics cross over in four steps. Each row has one step's mean outcome in each period.

# %%
step = (trial["clinic"] % 4 + 1).rename("first treated period")
print(trial.pivot_table("y", step, "period").round(2))

# %% [markdown]
# ## New patients in each period
#
# Patients of one clinic have a correlation of 0.10, and of 0.15 if they share a period too. `Nested` has a parameter
# for each. With only 12 clusters, `debias` corrects those for the fit, and `cr2` gives each estimate its own degrees of
# freedom.

# %%
model = "y ~ treated + factor(period)"
fit = qls(model, trial, id="clinic", correlation=Nested("period"), std_err="cr2", debias=True)
print(fit)

# %% [markdown]
# The plain sandwich would give a narrower interval, which in trials of this size covers too seldom.

# %%
intervals = {kind: fit.confint(std_err=kind).loc["treated"] for kind in ("san.se", "kc", "cr2")}
print(pd.DataFrame(intervals).T.round(3))

# %% [markdown]
# The score test needs a fit only of the model without the term. It is what SAS prints for Type 3, and it is cautious
# with few clusters.

# %%
print(fit.anova(type=3, test="score").round(4))

# %% [markdown]
# ## A correlation that fades
#
# `Nested` gives periods one apart the same correlation as periods four apart. Under `"decay"` it is `share` within a
# period, and falls by the factor `decay` with each period between. Here is a trial of 40 clinics in which those are
# 0.2 and 0.6.

# %%
draw = np.random.default_rng(8)
large = pd.DataFrame(np.indices((40, 5, 25)).reshape(3, -1).T, columns=["clinic", "period", "patient"])
large["treated"] = (large["period"] > large["clinic"] % 4).astype(int)
drift = draw.multivariate_normal(
    np.zeros(5), 0.2 * 0.6 ** np.abs(np.subtract.outer(range(5), range(5))), 40, method="cholesky"
)
large["y"] = 0.4 * large["treated"] + drift[large["clinic"], large["period"]] + draw.normal(0, 0.8**0.5, len(large))
nested = fit.update(data=large)
fading = nested.update(time="period", correlation="decay")
print(fading.summary().correlation.round(3))

# %% [markdown]
# Both fits estimate the same effect. A small CIC means precise coefficients, and a small RJ that the correlation fits.

# %%
print(pd.DataFrame({"nested": nested.confint().loc["treated"], "decay": fading.confint().loc["treated"]}).T.round(3))
print(compare(nested, fading)[["CIC", "RJ"]].round(2))

# %% [markdown]
# ## A cohort followed over the periods
#
# If the same patients return, patients and periods are crossed, not nested. Here two patients of a clinic have a
# correlation of 0.10, and it decays by 0.7 a period, as does a patient's correlation with their own earlier self.

# %%
decay = np.linalg.cholesky(0.7 ** np.abs(np.subtract.outer(range(5), range(5))))
by_clinic, by_patient = rng.normal(size=(12, 5)) @ decay.T, rng.normal(size=(12, 40, 5)) @ decay.T
noise = 0.1**0.5 * by_clinic[trial["clinic"], trial["period"]]
noise += 0.9**0.5 * by_patient[trial["clinic"], trial["patient"], trial["period"]]
cohort = fit.update(data=trial.assign(y=mean + noise), correlation=Kronecker(patient="exchangeable", period="ar1"))
print(cohort.summary().correlation.round(3))

# %%
print(cohort.emmeans("treated").pairs(reverse=True))
