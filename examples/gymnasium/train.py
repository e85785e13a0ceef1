"""Stable-Baselines3's PPO on a Forebay case: python train.py [CASE [STEPS]]. It needs stable-baselines3."""

import sys

import gymnasium
import numpy as np
from gymnasium.wrappers import RescaleAction
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize


def make(case: str) -> gymnasium.Env:
    """Controls are in the model's own units, and Stable-Baselines3 expects them from -1 to 1."""
    env = gymnasium.make("forebay:Forebay-v0", case=case)
    return Monitor(RescaleAction(env, np.float32(-1), np.float32(1)))


def mean_return(agent: PPO, env: VecNormalize) -> float:
    """In the model's own units, without exploration, and on the same scenarios each time."""
    env.seed(0)
    return float(evaluate_policy(agent, env, n_eval_episodes=16)[0])


def main(case: str = "kriged", steps: str = "20000") -> None:
    env = VecNormalize(DummyVecEnv([lambda: make(case)] * 8))
    agent = PPO("MlpPolicy", env, n_steps=64, batch_size=128, learning_rate=1e-3, seed=0, device="cpu")
    print(f"Mean return before training: {mean_return(agent, env):.4f}")
    agent.learn(int(steps))
    env.training = False
    print(f"Mean return after training: {mean_return(agent, env):.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
