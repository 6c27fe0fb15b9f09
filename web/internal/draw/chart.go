package draw

import "slices"

// A Box is a rectangle, by its top left corner.
type Box struct {
	X, Y, Width, Height float64
}

// A Chart is bars in a square of 100 by 100, so that it can be stretched to any size.
type Chart struct {
	// Top is the value at the top edge. Half of it is a whole number too.
	Top  int
	Bars []Box
}

const (
	barShare   = 0.72 // of a slot's width
	fewestBars = 12   // keeps a young chain's bars slim
	lowestBar  = 1.5  // keeps one document visible beside a million
)

// NewChart returns a bar for each value, the last at the right edge.
func NewChart(values []int) Chart {
	chart := Chart{Top: roundUp(slices.Max(append([]int{0}, values...)))}
	slot := 100 / float64(max(len(values), fewestBars))
	for i, value := range values {
		height := 0.0
		if value > 0 {
			height = max(100*float64(value)/float64(chart.Top), lowestBar)
		}
		left := 100 - slot*float64(len(values)-i)
		chart.Bars = append(chart.Bars, Box{X: left + slot*(1-barShare)/2, Y: 100 - height, Width: slot * barShare, Height: height})
	}
	return chart
}

// roundUp returns the least round, even number that is not below value.
func roundUp(value int) int {
	for scale := 1; ; scale *= 10 {
		for _, step := range []int{2, 4, 6, 8, 10} {
			if step*scale >= value {
				return step * scale
			}
		}
	}
}
