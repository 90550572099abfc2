# %% [markdown]
# # Writing your own structure
#
# In the rat data, does the correlation really decay as fast as Markov says? The damped exponential,
# `alpha^(gap^theta)`, lets the data answer: theta = 1 is Markov, and theta near 0 is exchangeable. pyqlspack does not
# ship it, but a structure needs only its matrix and a start value.

# %%
import matplotlib.pyplot as plt
import numpy as np

from pyqlspack import Structure, compare, datasets, qls


class DampedExponential(Structure):
    start = {"alpha": 0.5, "theta": 1.0}
    bounds = {"alpha": (0, 1), "theta": (0, 2)}

    def matrix(self, alpha, time):
        gap = np.abs(time[:, None] - time)
        return alpha[0] ** (gap ** alpha[1])


# %% [markdown]
# `matrix` gets the parameters and one cluster's times. The keys of `start` label the estimates, and `bounds` is
# optional. Both stages, the intervals and every kind of standard error follow from that.

# %%
rat = datasets.load("rat")
fit = qls("bp ~ time + factor(group)", rat, id="id", time="time", correlation=DampedExponential())
print(fit)

# %% [markdown]
# The interval for theta is far below 1. The pictures show why: readings hours apart are still correlated.

# %%
markov = fit.update(correlation="markov")
figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained", sharey=True)
markov.plot("correlation", ax=axes[0])
fit.plot("correlation", ax=axes[1])
plt.show()
print(compare(fit, markov, fit.update(correlation="exchangeable"))[["CIC", "RJ"]].round(2))

# %% [markdown]
# The two criteria answer different questions. By the Rotnitzky-Jewell criterion the new structure describes the
# correlation best, while Markov gives the smallest sandwich variances, and so the lowest CIC.
#
# `matrix` is called once for each distinct set of times. If most clusters have their own, write it for a stack of
# clusters too, with `gap = np.abs(time[..., :, None] - time[..., None, :])`, and set `batched = True`.
