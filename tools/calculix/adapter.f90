! CalculiX's user material, in terms of an Abaqus UANISOHYPER_INV. It does Abaqus' part of the work: from the
! strain to the invariants, and from their derivatives to the second Piola stress and its tangent.
!
! The material's constants are the warp's angle about z in radians, the number of local directions, and then
! those of the exported input lines. Arguments with a number in their name are not used.
subroutine adapter(name, element, a3, kode, constants, strain, a7, a8, a9, a10, a11, a12, a13, a14, a15, &
                   a16, a17, a18, a19, a20, a21, a22, a23, stress, stiffness)
  implicit none
  character(len=80) :: name
  integer :: element, kode, a3, a13, a18, a19, a20, a21
  double precision :: constants(*), strain(6), stress(6), stiffness(21)
  double precision :: a7, a8, a9, a10, a11, a12, a14, a15, a16, a17, a22, a23

  integer, parameter :: dp = kind(1d0), row(6) = [1, 2, 3, 1, 1, 2], col(6) = [1, 2, 3, 2, 3, 3]
  double precision, parameter :: step = 1d-30
  double precision, parameter :: identity(3, 3) = reshape([1, 0, 0, 0, 1, 0, 0, 0, 1], [3, 3])
  double precision :: axes(3, 3), ua(2), ui1(15), ui2(120), ui3(120), hessian(15, 15), zeta(3), unused(1)
  complex(dp) :: C(3, 3), stepped(3, 3), ainv(15), by_C(6, 15), slopes(15), stepped_stress(6)
  integer :: directions, ninv, nprops, i, j, k

  axes = identity
  axes(1:2, 1) = [cos(constants(1)), sin(constants(1))]
  axes(1:2, 2) = [-sin(constants(1)), cos(constants(1))]
  directions = nint(constants(2))
  ninv = 3 + directions*(directions + 1)
  nprops = -kode - 100 - 2
  zeta = 0

  C = identity + 2*reshape(strain([1, 4, 5, 4, 2, 6, 5, 6, 3]), [3, 3])
  call invariants(C)
  ui1 = 0
  ui2 = 0
  call uanisohyper_inv(real(ainv), ua, zeta, directions, ninv, ui1, ui2, ui3, 0d0, element, name, 0, 0, &
                       0, unused, 0, unused, unused, nprops, constants(3:2 + nprops))
  stress = 2*matmul(real(by_C), ui1)

  ! The tangent, by a complex step in each component of the strain. CalculiX keeps its upper triangle.
  hessian = reshape([((ui2(min(i, j) + max(i, j)*(max(i, j) - 1)/2), i=1, 15), j=1, 15)], [15, 15])
  do k = 1, 6
    stepped = C
    stepped(row(k), col(k)) = stepped(row(k), col(k)) + (0, 1)*step
    stepped(col(k), row(k)) = stepped(col(k), row(k)) + (0, 1)*step
    call invariants(stepped)
    slopes = cmplx(ui1, matmul(hessian, aimag(ainv)), dp)
    stepped_stress = 2*matmul(by_C, slopes)
    stiffness(k*(k - 1)/2 + 1:k*(k + 1)/2) = aimag(stepped_stress(1:k))/step
  end do

contains

  ! Sets ainv and by_C, in Abaqus' order.
  subroutine invariants(C)
    complex(dp), intent(in) :: C(3, 3)
    complex(dp) :: square(3, 3), adjugate(3, 3), inverse(3, 3), dyad(3, 3), I1, I2, det, scale
    integer :: a, b, n

    square = matmul(C, C)
    I1 = sum(C*identity)
    I2 = (I1**2 - sum(square*identity))/2
    adjugate = square - I1*C + I2*identity
    det = sum(adjugate*C)/3
    inverse = adjugate/det
    scale = det**(-1d0/3)
    call set(1, scale, I1, identity - I1/3*inverse)
    call set(2, scale**2, I2, I1*identity - C - 2*I2/3*inverse)
    call set(3, sqrt(det), (1d0, 0d0), inverse/2)
    do b = 1, 3
      do a = 1, b
        n = 4 + 2*(a - 1) + b*(b - 1)
        dyad = matmul(axes(:, a:a), transpose(axes(:, b:b)))
        call set(n, scale, sum(dyad*C), dyad - sum(dyad*C)/3*inverse)
        call set(n + 1, scale**2, sum(dyad*square), &
                 matmul(dyad, C) + matmul(C, dyad) - 2*sum(dyad*square)/3*inverse)
      end do
    end do
  end subroutine

  subroutine set(n, factor, invariant, gradient)
    integer, intent(in) :: n
    complex(dp), intent(in) :: factor, invariant, gradient(3, 3)
    integer :: m

    ainv(n) = factor*invariant
    by_C(:, n) = [(factor*(gradient(row(m), col(m)) + gradient(col(m), row(m)))/2, m=1, 6)]
  end subroutine
end subroutine
