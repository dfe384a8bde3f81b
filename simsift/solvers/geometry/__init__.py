"""Where designs lie: the unit cube, regions, neighbours, offspring and dominance."""
