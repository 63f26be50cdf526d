package scorer

// square returns an n by n matrix of zeros.
func square[T any](n int) [][]T {
	rows := make([][]T, n)
	for i := range rows {
		rows[i] = make([]T, n)
	}
	return rows
}

// quadratic returns the sum of x[i] m[i][j] x[j].
func quadratic(m [][]float64, x []float64) float64 {
	var sum float64
	for i, row := range m {
		for j, value := range row {
			sum += float64(x[i] * value * x[j])
		}
	}
	return sum
}

// solveLinked returns the x for which each b[i] is the sum of links[i][j] (x[i] - x[j]),
// and x[0] is zero. The links must be symmetric, not negative, and join all the rows.
// It overwrites both arguments.
//
// This is Gaussian elimination, from the last row up. It finds each pivot by adding
// links and never by subtracting, so a weak link is not lost beside a strong one.
func solveLinked(links [][]float64, b []float64) []float64 {
	pivots := make([]float64, len(b))
	for last := len(b) - 1; last > 0; last-- {
		for _, link := range links[last][:last] {
			pivots[last] += link
		}
		for i := range last {
			share := links[i][last] / pivots[last]
			b[i] += float64(share * b[last])
			for j := range last {
				links[i][j] += float64(share * links[last][j])
			}
		}
	}

	x := make([]float64, len(b))
	for i := 1; i < len(x); i++ {
		sum := b[i]
		for j := range i {
			sum += float64(links[i][j] * x[j])
		}
		x[i] = sum / pivots[i]
	}
	return x
}
