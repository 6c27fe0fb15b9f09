package draw

import (
	"fmt"
	"slices"
)

// GraphWidth suits a phone. A graph is as tall as it needs to be, and scales up on wider screens.
const GraphWidth = 360

const (
	nodeHeight = 30
	wideNode   = 170
	margin     = 4 // room for a focus ring
	arrowRoom  = 5 // between the end of an edge's line and the node that it points at
)

// A Graph is boxes that never overlap, and edges that never cross one.
type Graph struct {
	Height float64
	Nodes  []Node
	Edges  []Edge
}

// A Node is a box for the caller's node of some ID.
type Node struct {
	ID string
	Box
}

// An Edge is a curve for the caller's edge between two IDs.
type Edge struct {
	From, To string
	Path     string // SVG path data
	// Label is room on it for a word, or the zero value.
	Label Box
}

func (b Box) middleX() float64 { return b.X + b.Width/2 }
func (b Box) middleY() float64 { return b.Y + b.Height/2 }
func (b Box) bottom() float64  { return b.Y + b.Height }

func centred(x, y, width float64) Box {
	return Box{X: x - width/2, Y: y, Width: width, Height: nodeHeight}
}

// MaxLanes is how many paths fit side by side.
const MaxLanes = 3

const (
	hopHeight   = 104
	labelWidth  = 72
	labelHeight = 18
)

// Paths draws the first [MaxLanes] paths from top to bottom. All have two nodes
// or more, and the same last one. Each has a lane to itself, and repeats what
// it shares with the others, so that no edges cross.
func Paths(paths [][]string) Graph {
	paths = paths[:min(len(paths), MaxLanes)]
	if len(paths) == 0 {
		return Graph{}
	}
	hops := len(slices.MaxFunc(paths, func(a, b []string) int { return len(a) - len(b) })) - 1
	laneWidth := float64(GraphWidth) / float64(len(paths))
	nodeWidth := min(laneWidth-2*margin, wideNode)
	first := paths[0]
	start := Node{first[0], centred(GraphWidth/2, margin, wideNode)}
	end := Node{first[len(first)-1], centred(GraphWidth/2, margin+float64(hops)*hopHeight, wideNode)}
	graph := Graph{Height: end.bottom() + margin}
	oneStart := !slices.ContainsFunc(paths, func(path []string) bool { return path[0] != start.ID })
	if oneStart {
		graph.Nodes = append(graph.Nodes, start)
	}

	for lane, path := range paths {
		x, step := (float64(lane)+0.5)*laneWidth, (end.Y-margin)/float64(len(path)-1)
		from := start
		for i, id := range path[:len(path)-1] {
			if i == 0 && oneStart {
				continue
			}
			node := Node{id, centred(x, margin+float64(i)*step, nodeWidth)}
			if graph.Nodes = append(graph.Nodes, node); i > 0 {
				graph.Edges = append(graph.Edges, downLane(from, node, x))
			}
			from = node
		}
		graph.Edges = append(graph.Edges, downLane(from, end, x))
	}
	graph.Nodes = append(graph.Nodes, end)
	return graph
}

// downLane leaves a node for the lane at x at once, and keeps to it for as long as it can.
func downLane(from, to Node, x float64) Edge {
	const bend = 26
	// A node that lanes share is met on each lane's own side.
	x1, x2 := from.middleX()+(x-from.middleX())/2, to.middleX()+(x-to.middleX())/2
	y1, y2 := from.bottom(), to.Y-arrowRoom
	path := fmt.Sprintf("M%.1f %.1f", x1, y1) + swerve(x1, y1, x, y1+bend) + fmt.Sprintf("V%.1f", y2-bend) + swerve(x, y2-bend, x2, y2)
	label := Box{X: x - labelWidth/2, Y: (y1 + y2 - labelHeight) / 2, Width: labelWidth, Height: labelHeight}
	return Edge{From: from.ID, To: to.ID, Path: path, Label: label}
}

// swerve is a curve that starts and ends going straight down.
func swerve(x1, y1, x2, y2 float64) string {
	return fmt.Sprintf("C%.1f %.1f %.1f %.1f %.1f %.1f", x1, (y1+y2)/2, x2, (y1+y2)/2, x2, y2)
}

// MaxSide is how many neighbours fit above, and below, the centre.
const MaxSide = 8

const (
	sideWidth = 140
	rowHeight = nodeHeight + 8
	trunk     = 34
)

// Star draws the first [MaxSide] of those that point at a centre above it, and
// of those that it points at below it, in two columns with the edges between them.
func Star(centre string, in, out []string) Graph {
	in, out = in[:min(len(in), MaxSide)], out[:min(len(out), MaxSide)]
	middle := Node{centre, centred(GraphWidth/2, margin+sideHeight(len(in)), wideNode)}
	graph := Graph{Height: middle.bottom() + sideHeight(len(out)) + margin}
	const x = GraphWidth / 2
	for i, id := range in {
		node, side := beside(id, i, margin)
		turn := node.middleY()
		path := fmt.Sprintf("M%.1f %.1fQ%d %.1f %d %.1fV%.1f", side, turn, x, turn, x, turn+nodeHeight, middle.Y-arrowRoom)
		graph.Nodes, graph.Edges = append(graph.Nodes, node), append(graph.Edges, Edge{From: id, To: centre, Path: path})
	}
	graph.Nodes = append(graph.Nodes, middle)
	for i, id := range out {
		node, side := beside(id, i, middle.bottom()+trunk)
		turn := node.middleY()
		side += arrowRoom * float64(1-i%2*2)
		path := fmt.Sprintf("M%d %.1fV%.1fQ%d %.1f %.1f %.1f", x, middle.bottom(), turn-nodeHeight, x, turn, side, turn)
		graph.Nodes, graph.Edges = append(graph.Nodes, node), append(graph.Edges, Edge{From: centre, To: id, Path: path})
	}
	return graph
}

func sideHeight(nodes int) float64 {
	if nodes == 0 {
		return 0
	}
	return float64((nodes-1)/2*rowHeight + nodeHeight + trunk)
}

// beside places the i-th node of a side, and gives the x of its inner edge.
func beside(id string, i int, top float64) (node Node, inner float64) {
	node = Node{id, Box{X: margin, Y: top + float64(i/2*rowHeight), Width: sideWidth, Height: nodeHeight}}
	if i%2 == 0 {
		return node, node.X + sideWidth
	}
	node.X = GraphWidth - margin - sideWidth
	return node, node.X
}
