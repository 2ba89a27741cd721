"""Fields that honour measurements. The manual's page is conditioning.md."""
