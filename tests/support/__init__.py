"""What the tests share: experiments, independent references and statistical bounds."""
