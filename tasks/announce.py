"""The former name of `tasks.news`."""

from tasks.news import load_announced, save_announced

__all__ = ["load_announced", "save_announced"]
