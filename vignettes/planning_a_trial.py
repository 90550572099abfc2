# %% [markdown]
# # From a pilot to the size of the next trial
#
# A trial of progabide counted the seizures of 59 patients in four periods of two weeks. Take it as the pilot for a
# trial of a new drug. How many patients are needed to detect a quarter fewer seizures?

# %%
import matplotlib.pyplot as plt
import numpy as np

from pyqlspack import datasets, expand_grid, qls

epil = datasets.load("epil")
pilot = qls("y ~ trt + offset(log(base / 4))", epil, "subject", "poisson", "period", "exchangeable")
pilot.plot("profiles", by="trt")
plt.show()

# %% [markdown]
# The counts vary widely between patients, and the plan must allow for that.

# %%
print(pilot)

# %% [markdown]
# ## The plan
#
# The pilot supplies the rate under placebo, the dispersion and the correlation. Its estimate of the effect is too
# uncertain to plan on, so we suppose the least effect that would matter, a rate ratio of 0.75. The plan's data hold one
# patient of each arm, with the pilot's median count at baseline. We expect to lose 15% of patients by the last period.

# %%
design = expand_grid(trt=["placebo", "progabide"], base=epil["base"].median(), period=[1, 2, 3, 4])
effect = "trtprogabide"
supposed = {"id": "trt", "coef": {effect: np.log(0.75)}, "retention": [1, 0.95, 0.9, 0.85]}
study = pilot.plan(design, **supposed)
print(study)

# %% [markdown]
# Check that the expected means are what you had in mind before going on.
#
# ## The number of patients

# %%
needed = study.sample_size(effect, power=0.8)
print(needed.round(3).to_string(index=False))

# %%
study.plot(effect, range(40, 401, 20))
plt.show()

# %% [markdown]
# That is the number to enrol in both arms together, before any drop out. If only 100 can be found, the trial has 80%
# power against this rate ratio:

# %%
print(np.exp(study.detectable(effect, 100)["effect"].item()).round(2))

# %% [markdown]
# ## If the pilot is wrong
#
# The arms are compared between patients, so a stronger correlation within a patient calls for more of them.

# %%
for alpha in (0.2, 0.4, 0.6):
    size = pilot.plan(design, alpha=alpha, **supposed).sample_size(effect)["clusters"].item()
    print(f"alpha {alpha}: {size} patients")

# %% [markdown]
# ## A check by simulation
#
# `draws=` simulates whole trials, with their dropout, and fits each.

# %%
print(study.power(effect, needed["clusters"].item(), draws=200).round(3).to_string(index=False))
