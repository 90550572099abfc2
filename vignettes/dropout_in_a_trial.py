# %% [markdown]
# # Dropout in a contraceptive trial
#
# In a trial of two doses of an injected contraceptive (Machin et al. 1988), 1,151 women recorded whether they had
# amenorrhea in each of four periods of 90 days. Over a third left early. If those with amenorrhea left more often, the
# women who remain understate its risk.

# %%
import matplotlib.pyplot as plt

from pyqlspack import datasets, gee, qls, regression_table

trial = datasets.load("amenorrhea")
model = "y ~ factor(Time) * dose"
plain = qls(model, trial, id="ID", time="Time", family="binomial", correlation="exchangeable")
weighted = plain.update(dropout="factor(Time) + y * dose")

# %% [markdown]
# ## A look at the data
#
# Amenorrhea grows more common at both doses, while fewer women are seen in each period.

# %%
plain.plot("profiles", by="dose")
plain.plot("visits")
plt.show()

# %% [markdown]
# ## Who stays
#
# The model for staying is a logistic regression on each row before the last period. Its `y` is that row's own
# response, so it asks whether amenorrhea now predicts being seen next time.

# %%
print(weighted.dropout.tidy(exponentiate=True).round(3).to_string(index=False))

# %% [markdown]
# It does: women with amenorrhea have about 0.6 times the odds of staying. Those who stay despite it therefore get
# larger weights. None is large enough to dominate.

# %%
weighted.plot("weights")
plt.show()
print(weighted)

# %% [markdown]
# ## What the weights change
#
# The fit under independence takes the remaining women at face value. A working correlation makes up for part of the
# bias, but only weights remove it whatever the true correlation. `gee` solves the published weighted equation, and
# agrees closely.

# %%
published = gee(model, trial, "ID", "binomial", "Time", "exchangeable", dropout="factor(Time) + y * dose")
fits = {"independence": plain.initial, "unweighted": plain, "weighted": weighted, "gee": published}
for name, fit in fits.items():
    risks = fit.emmeans("dose", at={"Time": 3}, type="response").tidy()["estimate"]
    print(f"{name:>12}: risk in the last period {risks[0]:.3f} at the low dose, {risks[1]:.3f} at the high")

# %%
print(regression_table(plain, weighted, exponentiate=True, names=["Unweighted", "Weighted"]))

# %% [markdown]
# ## The answer

# %%
print(weighted.margins("dose", at={"Time": [0, 1, 2, 3]}).pairs(reverse=True))

# %% [markdown]
# The high dose raises the risk of amenorrhea in the second and third periods. By the fourth the gap has halved, and
# its interval includes 0. All this assumes that leaving depends only on what was recorded before.
