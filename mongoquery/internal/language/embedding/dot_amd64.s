#include "textflag.h"

// func dotLanes(sums *[4]int32, levels []byte, weights []int16)
TEXT ·dotLanes(SB), NOSPLIT, $0-56
	MOVQ sums+0(FP), AX
	MOVQ levels_base+8(FP), SI
	MOVQ levels_len+16(FP), CX
	MOVQ weights_base+32(FP), DI
	PXOR X0, X0 // the sums
	PXOR X1, X1 // zeros, which widen bytes to words
	SHRQ $4, CX
	JZ   done

next16:
	MOVOU     (SI), X2
	MOVO      X2, X3
	PUNPCKLBW X1, X2
	PUNPCKHBW X1, X3
	MOVOU     (DI), X4
	MOVOU     16(DI), X5
	PMADDWL   X4, X2
	PMADDWL   X5, X3
	PADDL     X2, X0
	PADDL     X3, X0
	ADDQ      $16, SI
	ADDQ      $32, DI
	DECQ      CX
	JNZ       next16

done:
	MOVOU X0, (AX)
	RET
