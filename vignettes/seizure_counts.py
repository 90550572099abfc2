# %% [markdown]
# # Seizure counts
#
# Fifty-nine people with epilepsy were randomised to progabide or a placebo, and their seizures were counted in four
# periods of two weeks (Thall and Vail 1990). Does the drug lower the rate?
#
# `base` counts the seizures in the eight weeks before treatment. With `log(base / 4)` as an offset, the model describes
# each patient's rate relative to that baseline.

# %%
import matplotlib.pyplot as plt

from pyqlspack import compare, datasets, qls, regression_table

epil = datasets.load("epil")
model = "y ~ trt + log(age) + I(period == 4) + offset(log(base / 4))"
fit = qls(model, epil, id="subject", time="period", family="poisson", correlation="ar1")

# %% [markdown]
# ## A look at the data
#
# Most counts are low. One patient on progabide has far more seizures than anyone else.

# %%
fit.plot("profiles", by="trt")
plt.show()

# %% [markdown]
# ## Choosing a structure

# %%
fits = [fit.update(correlation=name) for name in ("independence", "exchangeable", "ar1", "tridiagonal")]
print(compare(*fits)[["alpha", "CIC", "QIC", "RJ"]].round(2))

# %% [markdown]
# The CIC barely separates independence from exchangeable; it often favours independence when the covariates are mostly
# constant within clusters. The Rotnitzky-Jewell criterion, which is near 0 when the working correlation is right,
# clearly prefers exchangeable. So does the picture: the correlation does not die away as AR(1) would have it.

# %%
figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained", sharey=True)
fit.plot("correlation", ax=axes[0])
fit = fit.update(correlation="exchangeable")
fit.plot("correlation", ax=axes[1])
plt.show()

# %% [markdown]
# ## Rate ratios
#
# The scale is far above 1, so the counts are overdispersed; the sandwich errors allow for that.

# %%
print(f"scale = {fit.scale:.2f}")
print(fit.tidy(exponentiate=True).round(3).to_string(index=False))
fit.plot("forest", exponentiate=True)
plt.show()

# %% [markdown]
# ## Influence

# %%
fit.plot("influence")
plt.show()
print(fit.influence().nlargest(3, "cooks_distance")[["leverage", "cooks_distance", "dfbeta:trtprogabide"]].round(3))

# %% [markdown]
# Patient 49 had 151 seizures at baseline and 302 on progabide, and moves the fit far more than anyone else.

# %%
without = fit.update(subset="subject != 49")
print(regression_table(fit, without, exponentiate=True, names=["All", "Without 49"]))

# %% [markdown]
# ## The answer
#
# With `base` at 4 the offset is 0, so each mean is a rate relative to the patient's own baseline.

# %%
rates = fit.emmeans("trt", at={"base": 4}, type="response")
print(rates)

# %%
print(rates.pairs(reverse=True))

# %% [markdown]
# The rate ratio for progabide is 0.95 with that patient and 0.80 without. Both intervals include 1, so the trial does
# not establish a benefit, and any report of it should give both figures.
