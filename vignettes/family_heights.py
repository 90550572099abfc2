# %% [markdown]
# # Heights in families
#
# Galton (1886) recorded the heights of the parents and adult children of 205 families. How alike are relatives, once
# the difference between the sexes is allowed for? Here the correlations are the point, not a nuisance.

# %%
from pyqlspack import datasets, qls

galton = datasets.load("galton")
print(galton.head(6))

# %% [markdown]
# The extended familial structure takes **the first two rows of each family, in `time` order, as the parents**, and all
# others as children. `member` numbers the father 1 and the mother 2, so `parent1` is the father. Families may be of any
# size.

# %%
fit = qls("height ~ male", galton, id="family", time="member", correlation="ex.fam")
print(fit)

# %% [markdown]
# ## How sure are the correlations?
#
# The intervals come from the estimating equations of both stages. A bootstrap of whole families is a check that needs
# no derivatives.

# %%
resampled = fit.update(std_err="boot", draws=100, seed=1)
table = fit.summary().correlation
print(table.assign(**{"bootstrap Std.err": resampled.summary().correlation["Std.err"]}).round(3).to_string())

# %% [markdown]
# Men are about 5.2 inches taller than women. A child's height correlates at 0.3 to 0.4 with each parent's and with
# each sibling's. The parents' own correlation is about 0.1, and its interval includes 0: these data give little
# evidence that tall people married each other.
