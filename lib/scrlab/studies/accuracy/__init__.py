"""How far each method's SCR is from the truth, over many seeds."""

from scrlab.studies.accuracy.scores import by_ingredient, by_method, score

__all__ = ["by_ingredient", "by_method", "score"]
