"""The checks of `bss laws`, for each problem's tests to call."""

from baselines.laws.checks import baseline, check_bound, check_no_peeking, check_replay, play

__all__ = ["baseline", "check_bound", "check_no_peeking", "check_replay", "play"]
