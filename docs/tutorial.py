# %% [markdown]
# # Tutorial
#
# You will run a battery swap station for a day, find out how much more it could have earned, and
# then try to win that money, first with a rule and then with a trained agent.
#
# It assumes that you know Gymnasium, and nothing about batteries. It needs only
# [the package](install.md), with no extra and no data. The code takes about a minute, or two the
# first time, when the simulator and the solver are compiled. Run the blocks in order in an empty
# folder, or open [the notebook](tutorial.ipynb) in Jupyter.
#
# ## 1. Play a day
#
# At a swap station, a driver leaves a depleted battery, takes a charged one, and pays for the
# difference in energy. The station recharges the batteries with electricity whose price changes all
# day. Charging late may be cheaper, but a customer who finds no battery ready has to wait, and
# soon leaves.
#
# `bss_env/City-v0` is a busy station in a city. An episode is one day, in 96 steps of 15 minutes.

# %%
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import agents
import baselines
import bss_env  # Registers the environments

env = gym.make("bss_env/City-v0", split="test")
station = env.unwrapped
scenario = station.scenario

print(scenario.n_batteries, "batteries on", scenario.n_chargers, "chargers")
print(f"{scenario.customers_per_day:.0f} customers on an average day")
print("observation:", env.observation_space.shape, station.observation_names[:3], "...")
print("action:", env.action_space.shape, "...", station.action_names[-3:])

# %% [markdown]
# The observation holds the time left, each battery's charge, the queue, the present price and a
# forecast of later ones. The action has a number in [-1, 1] for each battery, from the fullest to
# the emptiest, and one more for the queue:
#
# | Number | At 1 | At -0.5 | At -1 |
# |---|---|---|---|
# | `power_of_rank_0` … `power_of_rank_21` | Charge at full power | Rest | Discharge and sell |
# | `accept` | Serve everyone | Serve some | Serve nobody |
#
# So an action of all ones serves everyone and charges at once, whatever the price. That policy is
# called `greedy`. Play a day with it. The seed chooses the day: its prices and its customers.


# %% alt="The day under greedy"
def play(env, policy, seed):
    observation, info = env.reset(seed=seed)
    earned, done = 0.0, False
    while not done:
        observation, reward, done, _, info = env.step(policy(observation))
        earned += reward
    return earned, info


def greedy(observation):
    return np.ones(23)


greedy_return, info = play(env, greedy, seed=3)
print(f"earned ${greedy_return:.2f}, served {info['served']}, lost {info['lost']}")
station.figure()

# %% [markdown]
# Each row of the top panel is a *bay*, the place of one battery. A swap puts a depleted battery
# into it, which then fills up again. Under `greedy` the power that the station draws follows the
# customers, and takes no notice of the price.
#
# ## 2. Read the ledger
#
# The reward is money. The last step's `info` has the *ledger*, which says where it came from and
# where it went. Its lines sum to the return.

# %%
ledger = pd.Series(info["ledger"])
print(ledger.round(2).to_string())
print(f"sum: {ledger.sum():.2f}")

# %% [markdown]
# Customers pay `swap_income`, and the largest cost by far is `energy_bought`. `wear` is the
# batteries' ageing. `shortfall` is charged at midnight for energy that was not put back, so that it
# does not pay to leave the station empty. [The station's page](station.md) explains every line.
#
# `to_frame()` has the same lines for each step. Here are the three hours in which energy cost most:

# %%
steps = station.to_frame()
hours = steps.groupby(steps["hour"].astype(int)).agg({"price": "mean", "energy_bought": "sum"})
print(f"mean price: {steps['price'].mean():.3f} per kWh")
print(hours.nsmallest(3, "energy_bought").round(3))

# %% [markdown]
# ## 3. Write a rule
#
# A station with many charged batteries can afford to wait for a lower price. This rule lets the six
# emptiest batteries rest while the price is well above the forecast for the next three hours. Near
# midnight it stops waiting.


# %%
NOW = station.observation_names.index("price_in_0h")
DAY_LEFT = station.observation_names.index("day_left")


def patient(observation):
    action = np.ones(23)
    price, coming = observation[NOW], observation[NOW + 1 : NOW + 4].mean()
    if price > 1.15 * coming and observation[DAY_LEFT] > 0.15:
        action[16:22] = -0.5
    return action


rule_return, info = play(env, patient, seed=3)
print(f"greedy ${greedy_return:.2f}, patient ${rule_return:.2f}, lost {info['lost']}")

# %% [markdown]
# Both played the same day, since actions never change a day's prices or customers.
#
# ## 4. Solve the day
#
# Is that a good return? Here you can find out. `solve` is given the whole day in advance, and finds
# the best plan for it. It also proves a *bound*, which no sequence of actions can exceed. A
# policy's *gap* is how far it falls short of that bound, as a share of it.

# %%
best = baselines.solve(env)
print(f"{best.status}: the plan earns ${best.value:.2f}, and the bound is ${best.bound:.2f}")
for name, earned in {"greedy": greedy_return, "patient": rule_return}.items():
    print(f"{name}'s gap: {(best.bound - earned) / abs(best.bound):.1%}")

# %% [markdown]
# You need not take the solver's word for it. Its plan is a list of actions under `control="full"`,
# which spells out every decision, down to who gets which battery. Play them on the same day:

# %% alt="The same day under the optimal plan"
full = gym.make("bss_env/City-v0", split="test", control="full")
actions = iter(best.plan.actions)
replayed, _ = play(full, lambda observation: next(actions), seed=3)
print(f"replayed: ${replayed:.2f}")
full.unwrapped.figure()

# %% [markdown]
# The optimal plan buys in the cheap hours, and lets the stock run down in the dear ones, to just
# what the coming customers need. It can cut things so fine because it has *hindsight*. A policy
# that knows only the past and the forecasts is called *causal*, and its gap cannot reach zero.
# [The causal bound](causal-bound.md) is about how low it can go.
#
# ## 5. Train an agent
#
# `agents.train` learns on training days, and keeps the network that did best on validation days. It
# never sees a test day. `city` is the short name of `bss_env/City-v0`, and `group-ppo` is a
# variant of PPO that needs no torch. With the `rl` extra, `algo="ppo"` trains Stable-Baselines3's.

# %%
agent = agents.train("city", algo="group-ppo", steps=1_000_000, seed=0)

curve = pd.DataFrame(agent.about["curve"], columns=["steps", "validation return"])
print(curve.iloc[[0, len(curve) // 2, -1]].round(1).to_string(index=False))
agent_return, _ = play(env, lambda observation: agent.predict(observation)[0], seed=3)
print(f"on our day: ${agent_return:.2f}")

# %% [markdown]
# That was a very short run. [Training](training.md) shows how to run longer, with several seeds,
# and how to save the agent.
#
# ## 6. Benchmark it
#
# One day proves little, because days differ far more than policies do. `benchmark` plays every
# policy on the same test days. The *suite* `v1` is a fixed set of them whose optima ship with the
# package, so nothing has to be solved. `greedy` and the optimum always take part.

# %%
results = baselines.benchmark("city", {"patient": patient, "agent": agent}, suite="v1")
print(results)

# %% [markdown]
# In the first table, `gain` is the share that a policy wins of what `greedy` leaves, and `decision`
# is its time for one step. The gaps' intervals are wide, since they include the differences between
# days. To tell whether one policy beats another, pair them by day, as the second table and
# `compare` do.

# %% alt="Where each policy loses money"
lead = results.compare("patient", "greedy")
print(f"patient leads greedy by ${lead['lead']:.2f} a day", end=" ")
print(f"(95% interval: {lead['lead_low']:.2f} to {lead['lead_high']:.2f})")
results.charts()["losses"]

# %% [markdown]
# The chart compares each policy's ledger with the optimum's. Most of what can be won lies in
# buying energy at better times.
# `results.save("runs/tutorial")` would write these figures with an HTML report. The
# [leaderboard](leaderboard.md) has the gaps to beat.
#
# ## 7. Bring your own prices
#
# So far the prices were generated. `prices=` takes a market's export as you downloaded it. To
# have one at hand, we make up a month of hourly prices that are low at noon and high in the
# evening. `inspect` tells you how a file will be read.

# %%
times = pd.date_range("2025-06-01", periods=30 * 24, freq="h")
shape = 70 - 60 * np.exp(-((times.hour - 13) ** 2) / 8) + 60 * np.exp(-((times.hour - 20) ** 2) / 4)
noise = np.random.default_rng(0).normal(0, 8, len(times))
table = pd.DataFrame({"time": times, "price (USD/MWh)": (shape + noise).round(2)})
Path("made-up-prices.csv").write_text(table.to_csv(index=False, lineterminator="\n"))

found = bss_env.data.inspect("made-up-prices.csv")
print(f"{found.kind} in {found.unit}, from {found.dates[0]} to {found.dates[1]}")
print("repairs:", found.repairs or "none")

# %% [markdown]
# The file's dates are divided into training, validation and test days for you. No suite has these
# days, so the benchmark solves each one. We ask for only three, and for a proof to within 0.5%.

# %%
policies = {"patient": patient, "agent": agent}
mine = baselines.benchmark("city", policies, prices="made-up-prices.csv", days=3, gap=0.005)
print(mine.summary[["return", "gap", "service_level"]].round(3))

# %% [markdown]
# The agent has never seen such prices. To train on them, give `agents.train` the same `prices=`.
#
# ## Where to go next
#
# | To | Read |
# |---|---|
# | Compare learners | [Tasks](tasks.md), and then [what to report](citing.md) |
# | Use your own RL library | [Policies from other libraries](clients.md) |
# | Model a real station | [Your own data](data.md), and [From a scenario to a paper](study.md) |
# | Try another problem | [Using an environment](environments.md), which lists all four |
# | Look up a word | [Glossary](glossary.md) |
