"""From a transient to its complex spectrum. Nothing here knows of ions.

`windows` has the apodization functions, and `transform` applies one, zero-fills and transforms. A
spectrum with one zero fill holds the whole transient, so it is seldom transformed again: `local`
interpolates it around a few points, and `reweight` changes its apodization by a short convolution.
`noise` measures the noise between the peaks, `analytic` demodulates a real signal, and `turns` does
the arithmetic of phases, which are in turns throughout.
"""
