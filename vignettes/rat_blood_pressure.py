# %% [markdown]
# # Blood pressure in rats
#
# Forty-three rats in four groups had their blood pressure taken up to nine times, from 1 to 240 minutes after an
# induced heart attack (Davis 2002). Do the groups differ? Readings from one rat are correlated, the gaps between them
# run from 4 minutes to an hour, and some rats have few. This follows the analysis of Xie and Shults (2009).

# %%
import warnings

import pandas as pd

from pyqlspack import BoundaryWarning, compare, datasets, gee, qls

rat = datasets.load("rat")
model = "bp ~ time + group2 + group3 + group4"
print(rat.pivot_table("bp", "group", "time").round(0).to_string())
print("Rats seen:", *rat.groupby("time").size())

# %% [markdown]
# Groups 3 and 4 lie lower throughout, and many rats were not followed to the end. With matplotlib,
# `fit.plot("profiles", by="group")` and `fit.plot("visits")` draw the same.
#
# With such uneven gaps, the natural choice is Markov: two readings `t` minutes apart have correlation `alpha^t`.

# %%
fit = qls(model, rat, id="id", time="time", family="gaussian", correlation="markov")
print(fit)

# %% [markdown]
# Group 4 lies about 22 units below group 1, and there is no sign of a trend in time.
#
# ## Four structures, beside the published figures
#
# The tridiagonal estimate lies so near its bound that the working correlation is nearly singular. That fit warns of it,
# as its summary does.

# %%
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "The tridiagonal working correlation is nearly singular")
    fits = {name: fit.update(correlation=name) for name in ("markov", "exchangeable", "ar1", "tridiagonal")}
table = pd.DataFrame(
    {
        "alpha": [each.alpha.item() for each in fits.values()],
        "published alpha": [0.9428284, 0.704539, 0.7762648, 0.5223492],
        "group4": [each.coef()["group4"] for each in fits.values()],
        "published group4": [-21.812645, -18.83122, -20.83418, -16.167159],
    },
    index=list(fits),
)
print(table.round(5).to_string())

# %% [markdown]
# The estimates agree to the digits that the paper prints. The CIC, which is smaller for a structure that gives more
# precise coefficients, favours Markov. The Rotnitzky-Jewell criterion, which is near 0 when the correlation itself is
# right, does not; [Writing your own structure](own_structure.md) looks into why.

# %%
print(compare(*fits.values())[["alpha", "CIC", "RJ"]].round(3))

# %% [markdown]
# ## The jackknives
#
# The same fit gives every kind of standard error. For a Gaussian model the three jackknives coincide. The paper's
# sandwich errors are in the last column; qlspack 2.2 on geepack 1.3.9 gives ours, as does the formula.

# %%
errors = pd.DataFrame({kind: fit.se(kind) for kind in ("san.se", "jack", "j1s", "fij")})
print(errors.assign(published=[3.50184, 0.01331, 4.41045, 5.54061, 8.45135]).round(5))

# %% [markdown]
# ## Where moments fail
#
# A tridiagonal matrix of size 9 is a correlation matrix only if alpha is below 0.526. GEE's moment estimate, 0.742 in
# the paper, is not, and `gee` says so. The QLS estimate above stays inside.

# %%
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", BoundaryWarning)
    moments = gee(model, rat, id="id", time="time", correlation="tridiagonal")
print(f"{caught[0].category.__name__}: alpha = {moments.alpha.item():.3f}, at_boundary = {moments.at_boundary}")

# %% [markdown]
# ## A binary outcome
#
# `highbp` marks readings of 100 or more. The paper's Markov estimate of alpha for it is 0.9539716.

# %%
binary = fit.update("highbp ~ .", family="binomial")
print(f"alpha = {binary.alpha.item():.7f}")
print(binary.coef().to_frame().assign(published=[0.5623338, 0.0009522, 0.1683638, -0.5914757, -1.4953002]).round(6))
print(binary.tidy(exponentiate=True).round(3).to_string(index=False))

# %% [markdown]
# Both outcomes point the same way: group 4 has lower pressure than group 1, with about a fifth of its odds of a high
# reading, while groups 2 and 3 cannot be told from it.
