package store

import "context"

func (s *Store) FillTexts(ctx context.Context) error {
	return s.update(ctx, fillTexts)
}
