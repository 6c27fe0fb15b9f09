package store

import "context"

func (s *Store) FillTexts(ctx context.Context) error {
	return s.update(ctx, fillTexts)
}

// Number returns the result of a query that has one.
func (v *View) Number(query string) (int, error) {
	return first(v, column[int], query)
}
