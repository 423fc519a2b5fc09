"""The routing rules, by their keys in a model file."""

from tracesim.model.routing import first_free, round_robin, shortest_of

ROUTING_RULES = {module.RULE.key: module.RULE for module in (shortest_of, round_robin, first_free)}
