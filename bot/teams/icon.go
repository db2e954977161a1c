package teams

import (
	"image"
	"image/color"
	"math"
)

// point is a place in an icon whose sides are 1 long.
type point struct{ x, y float64 }

// icon draws a white tick on a square.
func icon(side int, background color.NRGBA) image.Image {
	const halfStroke = 0.055
	start, corner, end := point{0.28, 0.52}, point{0.44, 0.67}, point{0.73, 0.35}
	pixels := float64(side)
	picture := image.NewNRGBA(image.Rect(0, 0, side, side))
	for y := range side {
		for x := range side {
			centre := point{(float64(x) + 0.5) / pixels, (float64(y) + 0.5) / pixels}
			distance := min(centre.distanceTo(start, corner), centre.distanceTo(corner, end))
			covered := clamp((halfStroke-distance)*pixels + 0.5)
			picture.SetNRGBA(x, y, whiten(background, covered))
		}
	}
	return picture
}

// distanceTo measures to the nearest point of the stroke from a to b.
func (p point) distanceTo(a, b point) float64 {
	stroke := point{b.x - a.x, b.y - a.y}
	along := clamp(((p.x-a.x)*stroke.x + (p.y-a.y)*stroke.y) / (stroke.x*stroke.x + stroke.y*stroke.y))
	return math.Hypot(p.x-a.x-along*stroke.x, p.y-a.y-along*stroke.y)
}

func clamp(share float64) float64 { return min(max(share, 0), 1) }

func whiten(c color.NRGBA, share float64) color.NRGBA {
	raise := func(level uint8) uint8 { return level + uint8(share*float64(0xff-level)) }
	return color.NRGBA{R: raise(c.R), G: raise(c.G), B: raise(c.B), A: raise(c.A)}
}
