package storage

import (
	"fmt"
	"math"
	"slices"
)

const (
	idSize = 8
	// longList in place of a count means that the count comes before the ids.
	longList = math.MaxUint16
)

// findFreeList leaves freeList nil if the header is damaged, since what is left can still be salvaged.
func (s *snapshot) findFreeList(id pageID) {
	p := s.peek(id)
	if p == nil || p.kind() != freeListKind {
		return
	}
	ids, count := p[pageHeaderSize:], uint64(p.count())
	if count == longList {
		ids, count = ids[idSize:], native.Uint64(ids)
	}
	// bbolt sizes the list before it takes the list's own pages off it.
	pages := uint64(p.overflow() + 1)
	if count <= uint64(len(ids)/idSize) && pages <= (pageHeaderSize+(count+pages+1)*idSize)/uint64(s.pageSize)+1 {
		s.freeList, s.free = p, ids[:count*idSize]
	}
}

func (s *snapshot) freeCount() int      { return len(s.free) / idSize }
func (s *snapshot) freeID(i int) pageID { return pageID(native.Uint64(s.free[i*idSize:])) }

func (s *snapshot) isFree(id pageID) bool {
	for low, high := 0, s.freeCount(); low < high; {
		middle := (low + high) / 2
		switch free := s.freeID(middle); {
		case free == id:
			return true
		case free < id:
			low = middle + 1
		default:
			high = middle
		}
	}
	return false
}

// hasRuns reports whether the runs of free pages that are at least so many bytes long come to a total.
func (s *snapshot) hasRuns(least, total int64) bool {
	for start, end := 0, 1; end <= s.freeCount() && total > 0; end++ {
		if end == s.freeCount() || s.freeID(end) != s.freeID(end-1)+1 {
			if run := int64(end-start) * int64(s.pageSize); run >= least {
				total -= run
			}
			start = end
		}
	}
	return total <= 0
}

// checkInUse catches an id that has come to name an earlier copy of its page.
func (s *snapshot) checkInUse(p page) {
	p.require(p.id() == 0 || !s.isFree(p.id()), "is both free and in use")
}

// checkFreeList checks what it can from the list alone.
func (s *snapshot) checkFreeList() {
	if s.freeList == nil {
		panic("the list of free pages is unreadable")
	}
	first, last := s.freeList.id(), s.freeList.id()+pageID(s.freeList.overflow())
	previous := pageID(metaPages - 1)
	for i := range s.freeCount() {
		id := s.freeID(i)
		s.freeList.require(previous < id && id < s.end() && (id < first || id > last), "lists a page that cannot be free")
		previous = id
	}
}

// checkFreePages checks that no page is both in a tree and about to be reused. It costs a few reads for
// each run of free pages: an id that has changed and is still in order is at one end of a run.
func (s *snapshot) checkFreePages() {
	roots := s.roots()
	inUse := func(p page) bool {
		return p != nil && slices.ContainsFunc(roots, func(root page) bool { return s.leads(root, p) })
	}
	check := func(id pageID) {
		p := s.peek(id)
		used := inUse(p)
		// With no header of its own, it may be the continuation of an earlier page.
		for start := id - 1; p == nil && start >= metaPages && start != s.freeList.id() && !s.isFree(start); start-- {
			if earlier := s.peek(start); inUse(earlier) {
				p, used = earlier, start+pageID(earlier.overflow()) >= id
			}
		}
		if used {
			panic(fmt.Sprintf("page %d is both free and in use", id))
		}
	}
	for i, last := 0, s.freeCount()-1; i <= last; i++ {
		if i == 0 || i == last || s.freeID(i+1)-s.freeID(i-1) > 2 {
			check(s.freeID(i))
		}
	}
	if overflow := s.freeList.overflow(); overflow > 0 {
		check(s.freeList.id() + pageID(overflow))
	}
}
