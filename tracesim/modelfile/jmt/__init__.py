"""Reading the models of JMT (Java Modelling Tools). Each becomes the tables of a model file."""
