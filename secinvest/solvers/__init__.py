"""`solve`: check the network, run a method, and let the certificate judge what it offers."""
