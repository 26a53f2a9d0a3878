"""Test signals, noise laws and readers of users' files."""
