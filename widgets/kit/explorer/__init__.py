"""What an explorer is made of: settings, calls and panels."""
