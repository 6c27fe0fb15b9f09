package terms

import (
	"iter"
	"maps"
	"math/bits"
	"slices"
	"sort"
	"strings"
)

// An Index finds texts, which are numbered from zero in the order in which they were added.
// The zero value is empty. An index never changes, and shares memory with those made from it.
type Index struct {
	// segments follow each other, each over twice as long as the next, so that they are few and adding is cheap.
	segments []segment
}

// A segment indexes the texts from start up to end. After [Index.UpTo], it also lists later ones, which no longer count.
type segment struct {
	start, end int32
	terms      []string // sorted
	// texts[bounds[i]:bounds[i+1]] have terms[i].
	bounds, texts []int32
}

// Len returns the number of texts.
func (ix Index) Len() int {
	if len(ix.segments) == 0 {
		return 0
	}
	return int(ix.segments[len(ix.segments)-1].end)
}

// UpTo returns the index of the first texts.
func (ix Index) UpTo(count int) (earlier Index) {
	for _, s := range ix.segments {
		if s.end = min(s.end, int32(count)); s.start < s.end {
			earlier.segments = append(earlier.segments, s)
		}
	}
	return earlier
}

// Find returns the texts that a query asks for.
func (ix Index) Find(query Query) (found Set) {
	for i, prefix := range query {
		with := NewSet(ix.Len())
		for _, s := range ix.segments {
			first, _ := slices.BinarySearch(s.terms, prefix)
			count := sort.Search(len(s.terms)-first, func(i int) bool { return !strings.HasPrefix(s.terms[first+i], prefix) })
			for _, text := range s.texts[s.bounds[first]:s.bounds[first+count]] {
				if text < s.end {
					with.Add(int(text))
				}
			}
		}
		if i > 0 {
			with.Keep(found)
		}
		found = with
	}
	return found
}

// A Builder adds texts to an index.
type Builder struct {
	base  Index
	next  int32
	texts map[string]*[]int32
}

// Extend returns a builder that goes on from the index.
func (ix Index) Extend() *Builder {
	return &Builder{base: ix, next: int32(ix.Len()), texts: map[string]*[]int32{}}
}

// Add takes the terms of the next text.
func (b *Builder) Add(terms []string) {
	for _, term := range terms {
		b.list(term, b.next)
	}
	b.next++
}

func (b *Builder) list(term string, text int32) {
	if texts := b.texts[term]; texts == nil {
		b.texts[strings.Clone(term)] = &[]int32{text} // A term is a part of its text, which is not to be kept.
	} else if (*texts)[len(*texts)-1] != text {
		*texts = append(*texts, text)
	}
}

// Index ends the builder's work.
func (b *Builder) Index() Index {
	kept, added := b.base.segments, segment{start: int32(b.base.Len()), end: b.next, bounds: []int32{0}}
	if added.start == added.end {
		return b.base
	}
	for _, s := range slices.Backward(kept) {
		if s.end-s.start > 2*(added.end-added.start) {
			break
		}
		b.absorb(s)
		kept, added.start = kept[:len(kept)-1], s.start
	}
	added.terms = slices.Sorted(maps.Keys(b.texts))
	lists := make([][]int32, len(added.terms))
	for i, term := range added.terms {
		lists[i] = *b.texts[term]
		added.bounds = append(added.bounds, added.bounds[i]+int32(len(lists[i])))
	}
	added.texts = slices.Concat(lists...)
	return Index{append(slices.Clip(kept), added)}
}

func (b *Builder) absorb(s segment) {
	for i, term := range s.terms {
		for _, text := range s.texts[s.bounds[i]:s.bounds[i+1]] {
			if text < s.end {
				b.list(term, text)
			}
		}
	}
}

// A Set has a bit for each text.
type Set []uint64

// NewSet returns an empty set, with room for so many texts.
func NewSet(size int) Set {
	return make(Set, (size+63)/64)
}

// Add puts a text in the set.
func (s Set) Add(text int) {
	s[uint(text)/64] |= 1 << (uint(text) % 64)
}

// Keep removes the texts that another set, with as much room, lacks.
func (s Set) Keep(other Set) {
	for i := range s {
		s[i] &= other[i]
	}
}

// All yields the texts in order.
func (s Set) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*i + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}
