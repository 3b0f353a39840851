package causal

// slab cuts short slices from one allocation. It never hands out an element twice, so a slice may be
// kept, though that keeps the whole allocation.
type slab[T any] struct{ free []T }

const slabLength = 512

func (s *slab[T]) take(n int) []T {
	if n > len(s.free) {
		if n > slabLength/4 {
			return make([]T, n)
		}
		s.free = make([]T, slabLength)
	}
	taken := s.free[:n:n]
	s.free = s.free[n:]
	return taken
}
