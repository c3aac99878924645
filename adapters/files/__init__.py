"""Files that users write or are given: networks, scenarios, studies, rules and orders."""
