"""What our ranking marked down: as one list, or as the review of a whole search.

search (the triggers) → events and injections → report (the tables) → listing or review
"""
