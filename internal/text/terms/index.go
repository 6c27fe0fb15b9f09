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
	// runs[bounds[i]:bounds[i+1]] hold the texts with terms[i].
	bounds []int32
	runs   []run
}

// A run is one word of a [Set]. So a term that every text has takes a step for each 32 of them.
type run struct {
	word int32
	bits uint32
}

const wordBits = 32

// below keeps the bits of the texts before end.
func (r run) below(end int32) uint32 {
	return r.bits & uint32(uint64(1)<<min(max(end-r.word*wordBits, 0), wordBits)-1)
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
			for _, r := range s.runs[s.bounds[first]:s.bounds[first+count]] {
				if bits := r.below(s.end); bits != 0 {
					with[r.word] |= bits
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
	base Index
	next int32
	runs map[string]*[]run
}

// Extend returns a builder that goes on from the index.
func (ix Index) Extend() *Builder {
	return &Builder{base: ix, next: int32(ix.Len()), runs: map[string]*[]run{}}
}

// Add takes the terms of the next text.
func (b *Builder) Add(terms []string) {
	for _, term := range terms {
		b.list(term, run{b.next / wordBits, 1 << (b.next % wordBits)})
	}
	b.next++
}

func (b *Builder) list(term string, r run) {
	runs := b.runs[term]
	if runs == nil {
		b.runs[strings.Clone(term)] = &[]run{r} // A term is a part of its text, which is not to be kept.
	} else if last := &(*runs)[len(*runs)-1]; last.word == r.word {
		last.bits |= r.bits
	} else {
		*runs = append(*runs, r)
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
	added.terms = slices.Sorted(maps.Keys(b.runs))
	lists := make([][]run, len(added.terms))
	for i, term := range added.terms {
		lists[i] = *b.runs[term]
		added.bounds = append(added.bounds, added.bounds[i]+int32(len(lists[i])))
	}
	added.runs = slices.Concat(lists...)
	return Index{append(slices.Clip(kept), added)}
}

func (b *Builder) absorb(s segment) {
	for i, term := range s.terms {
		for _, r := range s.runs[s.bounds[i]:s.bounds[i+1]] {
			if r.bits = r.below(s.end); r.bits != 0 {
				b.list(term, r)
			}
		}
	}
}

// A Set has a bit for each text.
type Set []uint32

// NewSet returns an empty set, with room for so many texts.
func NewSet(size int) Set {
	return make(Set, (size+wordBits-1)/wordBits)
}

// Add puts a text in the set.
func (s Set) Add(text int) {
	s[text/wordBits] |= 1 << (text % wordBits)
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
				if !yield(wordBits*i + bits.TrailingZeros32(word)) {
					return
				}
			}
		}
	}
}
