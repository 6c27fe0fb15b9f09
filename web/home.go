package web

import (
	"fmt"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/web/internal/draw"
)

func syncLabel(info api.Info) label {
	switch {
	case info.Stale:
		return label{"Not following a node", caution}
	case info.Syncing:
		return label{"Catching up", caution}
	}
	return label{"Up to date", good}
}

// blocksToIndex counts from the start height to the node's best header.
func blocksToIndex(info api.Info) int {
	return max(info.NodeHeight, info.NodeHeaders) + 1 - info.StartHeight
}

func blocksIndexed(info api.Info) int {
	if info.LatestBlock == nil {
		return 0
	}
	return *info.LatestBlock + 1 - info.StartHeight
}

func chartOf(activity api.Activity) draw.Chart {
	values := make([]int, len(activity.Periods))
	for i, period := range activity.Periods {
		values[i] = period.Documents
	}
	return draw.NewChart(values)
}

// axisEnds labels the ends of the time axis, to the minute if they are close.
func axisEnds(first, last int64) (string, string) {
	const twoDays = 2 * 24 * 60 * 60
	if last-first < twoDays {
		return formatTime(first, "2 Jan, 15:04"), formatTime(last, "2 Jan, 15:04 UTC")
	}
	return day(first), day(last)
}

// perBlocks is a number of blocks as it reads after "per".
func perBlocks(blocks int) string {
	if blocks == 1 {
		return "block"
	}
	return count(blocks, "block")
}

func periodSummary(p api.Period) string {
	blocks := "block " + number(p.Last)
	if p.First != p.Last {
		blocks = "blocks " + number(p.First) + " to " + number(p.Last)
	}
	return fmt.Sprintf("%s in %s, %s", count(p.Documents, "document"), blocks, day(p.Time))
}

// activitySummary stands for the chart in a screen reader.
func activitySummary(activity api.Activity) string {
	var busiest api.Period
	for _, period := range activity.Periods {
		if period.Documents >= busiest.Documents {
			busiest = period
		}
	}
	return "Documents over time. The busiest period had " + periodSummary(busiest) + "."
}
