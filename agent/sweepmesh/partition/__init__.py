"""Pure negotiation: update rules, the handover and the planner's solver."""
