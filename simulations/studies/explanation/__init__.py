"""Why one hour cleared as it did: who set its prices, and which limits bound."""
