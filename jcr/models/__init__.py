"""Model families: structure, priors, simulators, Gibbs steps and outputs."""
