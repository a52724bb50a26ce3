"""The studies behind the manual's tables of accuracy: python -m studies.accuracy.modulated"""
