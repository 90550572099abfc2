# %% [markdown]
# # Several sources of correlation
#
# Ten dogs were injected with a contrast agent, and CT scans measured its intensity on the left and the right side on
# several later days (Pinheiro and Bates 2000). When does the intensity peak? Two readings from a dog may share a side,
# a day, or neither, and the dogs were scanned on different days.

# %%
import matplotlib.pyplot as plt

from pyqlspack import Kronecker, datasets, qls

pixel = datasets.load("pixel")
print(pixel.groupby("Dog")["day"].unique().map(sorted).map(lambda days: " ".join(map(str, days))).to_string())

# %% [markdown]
# `Kronecker` gives each source its own structure and multiplies them: one correlation between the sides, times a decay
# over days. The data need no balancing or renumbering. With only ten dogs the plain sandwich is too optimistic, so we
# ask for Mancl and DeRouen's errors, which are tested on t.

# %%
structure = Kronecker(Side="exchangeable", day="markov")
fit = qls("pixel ~ day + I(day^2)", pixel, id="Dog", correlation=structure, std_err="md")
fit.plot("profiles", by="Side")
plt.show()

# %% [markdown]
# The dogs differ far more than the two sides do.

# %%
print(fit)

# %% [markdown]
# Each factor's matrix can be had for any dog. The whole matrix is their product.

# %%
print(fit.working_correlation(10, factor="Side").round(2))
print(fit.working_correlation(10, factor="day").round(2))
fit.plot("working_correlation")
plt.show()

# %% [markdown]
# ## The curve

# %%
days = list(range(22))
curve = fit.predict({"day": days}, interval="confidence")
plt.figure()
plt.plot(pixel["day"], pixel["pixel"], "o", color="0.6", markersize=3)
plt.plot(days, curve["fit"])
plt.fill_between(days, curve["lwr"], curve["upr"], alpha=0.25)
plt.gca().set(xlabel="Day", ylabel="Pixel intensity", title="Fitted mean with its 95% interval")
plt.show()
beta = fit.coef()
print(f"peak at day {-beta['day'] / (2 * beta['I(day^2)']):.1f}")

# %% [markdown]
# The intensity peaks near day 10. A dog's readings on one side stay strongly correlated over several days, and the two
# sides on one day less so.
