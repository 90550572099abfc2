# %% [markdown]
# # An ordinal outcome: arthritis
#
# In a trial of auranofin against a placebo (Lipsitz, Kim and Zhao 1994), 301 patients rated their own condition from 1,
# the worst, to 5, the best, at baseline and after one, three and five months. Does the drug help?

# %%
import matplotlib.pyplot as plt

from pyqlspack import compare, datasets, qls

trial = datasets.load("arthritis")
trial["arm"] = trial["trt"].map({1: "placebo", 2: "drug"})
model = 'y ~ relevel(arm, "placebo") + factor(time) + baseline'
fit = qls(model, trial, id="id", time="time", family="ordinal", correlation="exchangeable")
fit.plot("profiles", by="arm")
plt.show()

# %% [markdown]
# The fitted shares of the five ratings can be set against the observed ones, in each arm.

# %%
print(fit)

# %% [markdown]
# Whole numbers are taken in their own order. Each threshold is the log odds of a rating at or below it, for a row whose
# terms are all 0.
#
# ## Checking the model
#
# The model takes each term to shift the odds alike at every threshold. Score tests that allow for the repeated
# ratings check that.

# %%
print(fit.proportional_odds().round(3))

# %% [markdown]
# There is some sign that time does not act alike at every threshold, and little that the drug does not. The choice of
# structure hardly matters here.

# %%
print(compare(fit, fit.update(correlation="ar1"), fit.update(correlation="independence"))[["alpha", "CIC"]].round(2))

# %% [markdown]
# ## The answer
#
# The odds ratio is that of a better rating against a worse one, wherever the line is drawn.

# %%
print(fit.emmeans("arm").pairs(ratio=True, reverse=True))

# %% [markdown]
# Probabilities are easier to read. Here they are averaged over the patients in the trial.

# %%
shares = fit.margins("arm")
shares.plot()
plt.show()
print(shares.pairs(reverse=True))
